"""Users' text in LaTeX and in figures. What cannot be shown as it was typed is refused."""

import functools
import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby

from ..errors import InputError
from .style import FIGURE_DEFAULTS

# pylatexenc's code for these needs no package. The tests compile every one.
_PLAIN = re.compile(
    "[ -~\xa0-\xac\xae-\xb7\xb9-\u0148\u014a-\u017e\u0391-\u03a1\u03a3-\u03a9\u03b1-\u03c9"
    "ϑϕϖϱϵ‐‒–—―‖‘’‚“”„†‡•…‰′″‹›€℃ℓ№™ℵ←↑→↓↔↦⇐⇒⇔∀∂∃∆∇∈∉∏∑−∓∗∘√∝∞∣∥∧∨∩∪∫∼≃≅≈≔≠≡≤≥≪≫⊂⊃⊆⊇⊕⊗⊤⊥⋅⋆⋯△▽○⟨⟩]"
)
_ONLY_IN_T1 = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›"  # which LaTeX has, but not as its default encoding
_LOOK_ALIKES = str.maketrans({"\u2011": "-", "⩽": "≤", "⩾": "≥", "∅": "Ø", "ɛ": "ε", "\xad": None})
# For each combining mark, this has its command in mathematics, and any in text.
_ACCENTS = {
    "\u0300": ("grave", "`"),
    "\u0301": ("acute", "'"),
    "\u0302": ("hat", "^"),
    "\u0303": ("tilde", "~"),
    "\u0304": ("bar", "="),
    "\u0305": ("overline", ""),
    "\u0306": ("breve", "u"),
    "\u0307": ("dot", "."),
    "\u0308": ("ddot", '"'),
    "\u030c": ("check", "v"),
    "\u0323": ("", "d"),
    "\u0326": ("", "textcommabelow"),
    "\u0327": ("", "c"),
    "\u0332": ("underline", ""),
    "\u20d7": ("vec", ""),
}
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


def latex_text(text: str) -> str:
    """Return LaTeX that prints a text as it is without any package, or raise InputError."""
    letters = _letters_of(" ".join(text.split()).translate(_LOOK_ALIKES))
    pieces = []
    try:
        for script, run in groupby(letters, key=lambda letter: _SCRIPTS.get(_variant_of(letter))):
            if script:
                plain = unicodedata.normalize("NFKC", "".join(run))
                pieces.append(f"\\{script}{{{''.join(map(_in_latex, _letters_of(plain)))}}}")
            else:
                pieces += map(_in_latex, run)
    except KeyError as error:
        raise _cannot_show("A table for LaTeX", error.args[0][0], text) from None
    code = re.sub(r"-(?=-)", "-{}", "".join(pieces))
    # After a rule or a line break, these would be taken for that command's arguments.
    return f"{{}}{code}" if code.startswith(("[", "*", "(")) else code


def check_for_figures(text: str) -> None:
    """Raise InputError if a figure would draw any character of a text as a box."""
    if not text.isascii():
        for character in text:
            if character.isprintable() and ord(character) not in _characters_of_the_font():
                raise _cannot_show("A figure", character, text)


def _cannot_show(what: str, character: str, text: str) -> InputError:
    name = unicodedata.name(character, f"U+{ord(character):04X}").lower()
    return InputError(
        f"{what} cannot show the character {character} ({name}) in {text!r}. Under `labels`, give "
        "it a text without that character."
    )


@functools.cache
def _characters_of_the_font() -> set[int]:
    from matplotlib import font_manager  # slow to import

    font = font_manager.get_font(font_manager.findfont(FIGURE_DEFAULTS["font.family"]))
    return set(font.get_charmap())


def _letters_of(text: str) -> Iterator[str]:
    """Yield each character, with any combining marks that follow it."""
    letter = ""
    for character in unicodedata.normalize("NFC", text):
        if letter and not unicodedata.combining(character):
            yield letter
            letter = ""
        letter += character
    yield from filter(None, [letter])


def _variant_of(letter: str) -> str:
    """Return a tag such as <sub> for a variant of another character, and else any other text."""
    return unicodedata.decomposition(letter[0]).partition(" ")[0]


def _in_latex(letter: str) -> str:
    """Return the code for one letter, or raise KeyError with what has none."""
    from pylatexenc.latexencode import unicode_to_latex

    if _PLAIN.fullmatch(letter):
        code = "{\\textbar}" if letter == "|" else unicode_to_latex(letter)
        return f"{{\\fontencoding{{T1}}\\selectfont{code}}}" if letter in _ONLY_IN_T1 else code
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks:
        return _with_accents(base, marks)
    plain, name = unicodedata.normalize("NFKC", letter), unicodedata.name(letter, "")
    if _variant_of(letter) != "<font>":
        raise KeyError(letter)
    if plain.isascii() and plain.isupper() and "DOUBLE-STRUCK" in name:
        return (
            f"\\ensuremath{{\\ifdefined\\mathbb\\mathbb{{{plain}}}\\else\\mathbf{{{plain}}}\\fi}}"
        )
    if plain.isascii() and plain.isupper() and "SCRIPT" in name:
        return f"\\ensuremath{{\\mathcal{{{plain}}}}}"
    return f"\\{'textbf' if 'BOLD' in name else 'textit'}{{{_in_latex(plain)}}}"


def _with_accents(base: str, marks: list[str]) -> str:
    commands = [_ACCENTS[mark] for mark in marks]
    above = [name for name, _ in commands if name]  # in text, two of these cannot be stacked
    if base.isascii() and base.isalpha() and all(x for _, x in commands) and len(above) < 2:
        is_dotted = base in "ij" and above
        code = f"\\{base}" if is_dotted else base
        for _, in_text in commands:
            code = f"\\{in_text}{{{code}}}"
        return code
    code = _in_latex(base)
    if not code.startswith("\\ensuremath"):
        code = f"\\mbox{{{code}}}"
    for mark, (in_mathematics, _) in zip(marks, commands, strict=True):
        if not in_mathematics:
            raise KeyError(mark)
        code = f"\\{in_mathematics}{{{code}}}"
    return f"\\ensuremath{{{code}}}"
