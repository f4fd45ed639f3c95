"""Which encoding a text file has. Digits are alike in all, so a wrong one garbles only words."""

import codecs
import re

_BYTE_ORDER_MARKS = {  # UTF-32's begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What spreadsheets write for other alphabets. Offered every encoding, a detector picks exotic ones.
_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
# Each standard lists its everyday characters first. Text in another encoding falls outside them,
# except that Korean's are a part of the Chinese ones.
_EVERYDAY = {
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\xfe]",
}
_SURELY_KOREAN = 12  # different characters; so many Chinese ones hardly ever all fall in that part
_SAMPLE_BYTES = 500_000
# Such a character is rather an accent or an apostrophe, with the letter after it.
_LONE_IN_A_LATIN_WORD = re.compile(
    r"(?<=[A-Za-z])[^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f](?=[a-z])"
)


def detect_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Other encodings hardly ever make valid UTF-8 by chance, so a few stray bytes do not count.
    text = content.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if beyond_ascii == 0 or "\ufffd" not in text:
        return "utf-8"
    if east_asian := _east_asian(content):
        return east_asian
    return "utf-8" if 2 * text.count("\ufffd") <= beyond_ascii else _single_byte(content)


def _east_asian(content: bytes) -> str | None:
    shares, distinct = {}, {}
    for encoding, everyday in _EVERYDAY.items():
        try:
            text = content.decode(encoding)[:_SAMPLE_BYTES]
        except UnicodeError:
            continue
        apart = _LONE_IN_A_LATIN_WORD.sub("", text)
        distinct[encoding] = {c for c in set(text) if not c.isascii()}
        plausible = [c for c in set(apart) if re.fullmatch(everyday, c.encode(encoding))]
        shares[encoding] = len(plausible) / max(len(distinct[encoding]), 1)
    if shares.get("cp949") == 1 and len(distinct["cp949"]) >= _SURELY_KOREAN:
        return "cp949"
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] >= 0.7 else None


def _single_byte(content: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = content[:_SAMPLE_BYTES]
    words = b" ".join(re.findall(rb"[A-Za-z ]*[\x80-\xff][\x80-\xffA-Za-z ]*", sample))
    # Western text has lone accents among plain letters, on which detectors do badly.
    is_western = len(re.findall(rb"[\x80-\xff]{3}", words)) * 20 < len(words)
    guess = (
        None if is_western else from_bytes(content, cp_isolation=[*_ALPHABETS, *_EVERYDAY]).best()
    )
    for encoding in (guess.encoding if guess else "cp1252", "cp1252", "mac-roman"):
        try:
            content.decode(encoding)
        except UnicodeError:
            continue
        return encoding
    return "latin-1"


def doubts_about(text: str, encoding: str) -> list[str]:
    """A note that shows a guessed encoding at work, so that the reader can judge it."""
    example = re.search(r"\w{0,12}[^\0-\x7f][\w\ufffd]{0,12}", text)
    if not example or (encoding.startswith("utf") and "\ufffd" not in text):
        return []
    return [
        f"The file does not state its encoding. As {encoding}, it has the word {example[0]!r}. "
        "If that is garbled, add --encoding, such as gbk, shift_jis, cp949, big5 or cp1250."
    ]
