"""This module guesses the encoding of a text file.

Digits are the same in all encodings, so a wrong guess garbles only words.
"""

import codecs
import re

_BYTE_ORDER_MARKS = {  # UTF-32's begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Spreadsheets write other alphabets in these. Offered every encoding, a detector picks exotic ones.
_OTHER_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
# Each East Asian standard lists its common characters first. Text in another encoding falls outside
# those ranges, except that the Korean range is a part of the Chinese one.
_COMMON_CHARACTERS = {
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\xfe]",
}
_MIN_COMMON_SHARE = 0.7
# So many different Chinese characters hardly ever all fall in the Korean range.
_MIN_KOREAN_CHARACTERS = 12
_SAMPLE_BYTES = 500_000
# A lone character in a Latin word is rather an accent or an apostrophe, with the letter after it.
_LONE_IN_A_LATIN_WORD = re.compile(
    r"(?<=[A-Za-z])[^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f](?=[a-z])"
)


def detect_encoding(content: bytes) -> str:
    """Return the name of the likeliest encoding."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:  # in UTF-16, every ASCII character has a zero byte
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"

    text = content.decode("utf-8", "replace")
    invalid_count = text.count("\ufffd")
    if invalid_count == 0:
        return "utf-8"
    if east_asian := _detect_east_asian(content):
        return east_asian
    # Other encodings hardly ever make valid UTF-8 by chance, so a few stray bytes do not count.
    non_ascii_count = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * invalid_count <= non_ascii_count:
        return "utf-8"
    return _detect_single_byte(content)


def _detect_east_asian(content: bytes) -> str | None:
    """Return the East Asian encoding, if any, in which most of the characters are common ones."""
    common_share = {}
    character_count = {}
    for encoding, common_range in _COMMON_CHARACTERS.items():
        try:
            text = content.decode(encoding)[:_SAMPLE_BYTES]
        except UnicodeError:
            continue
        candidates = set(_LONE_IN_A_LATIN_WORD.sub("", text))
        common = [char for char in candidates if re.fullmatch(common_range, char.encode(encoding))]
        character_count[encoding] = sum(not char.isascii() for char in set(text))
        common_share[encoding] = len(common) / max(character_count[encoding], 1)
    if not common_share:
        return None
    if common_share.get("cp949") == 1 and character_count["cp949"] >= _MIN_KOREAN_CHARACTERS:
        return "cp949"
    best = max(common_share, key=lambda encoding: common_share[encoding])
    return best if common_share[best] >= _MIN_COMMON_SHARE else None


def _detect_single_byte(content: bytes) -> str:
    """Return a detector's guess for other alphabets, and otherwise a Western encoding that fits."""
    from charset_normalizer import from_bytes

    sample = content[:_SAMPLE_BYTES]
    words = b" ".join(re.findall(rb"[A-Za-z ]*[\x80-\xff][\x80-\xffA-Za-z ]*", sample))
    # Western text has lone accents among plain letters, on which detectors do badly.
    is_western = len(re.findall(rb"[\x80-\xff]{3}", words)) * 20 < len(words)
    candidates = ["cp1252", "mac-roman"]
    if not is_western:
        guess = from_bytes(content, cp_isolation=[*_OTHER_ALPHABETS, *_COMMON_CHARACTERS]).best()
        if guess:
            candidates.insert(0, guess.encoding)
    for encoding in candidates:
        try:
            content.decode(encoding)
        except UnicodeError:
            continue
        return encoding
    return "latin-1"


def notes_on_guessed_encoding(text: str, encoding: str) -> list[str]:
    """Return a note with a word from the file, so that the reader can judge a doubtful guess."""
    example = re.search(r"\w{0,12}[^\0-\x7f][\w\ufffd]{0,12}", text)
    if not example or (encoding.startswith("utf") and "\ufffd" not in text):
        return []
    return [
        f"The file does not state its encoding. As {encoding}, it has the word {example[0]!r}. "
        "If that is garbled, add --encoding, such as gbk, shift_jis, cp949, big5 or cp1250."
    ]
