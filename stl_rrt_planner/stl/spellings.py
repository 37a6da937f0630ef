"""The spellings of Breach, rtamt and LaTeX, turned into the grammar's.

Each replacement is padded to the length of what it replaces, so that a mistake is still shown at
its place in the user's text.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

_SYMBOLS = {
    "◇": "Diamond diamond diamondsuit lozenge Lozenge eventually",
    "□": "Box square always",
    "until": "until",
    "¬": "neg lnot",
    "∧": "land wedge",
    "∨": "lor vee",
    "→": "to rightarrow Rightarrow longrightarrow Longrightarrow implies",
    "↔": "iff leftrightarrow Leftrightarrow longleftrightarrow Longleftrightarrow",
    "⊕": "oplus",
    "⊤": "top",
    "⊥": "bot",
    "≤": "le leq leqslant lt",
    "≥": "ge geq geqslant gt",
    "*": "cdot times",
    "|": "vert",
    "⟦": "lvert",
    ")": "rvert",
    "": "left right big bigl bigr Big Bigl Bigr bigg biggl biggr Bigg quad qquad displaystyle",
}
# What word processors and PDF files make of a character, where Unicode's own folding does not.
_TYPESET = str.maketrans("“”„‘’–—≦≧♦∗⋅", '"""\'\'--≤≥◇**')
_COMMANDS = {name: symbol for symbol, names in _SYMBOLS.items() for name in names.split()}
_WINDOW_FOLLOWS = r"(?=\s*(?:_\s*\{?\s*)?\[(?!\s*t\s*\]))"
# Quoted names stay as they are, and so do /\ and \/.
_KEPT = r"""(?P<kept>"[^"\n]+"|'[^'\n]+'|/\\|\\/)"""
_LATEX = re.compile(rf"{_KEPT}|(?P<command>\\[A-Za-z,;! ])")
_TIE = re.compile(rf"{_KEPT}|~")


def _text(found: re.Match[str]) -> str:
    name = found["name"].strip().replace("\\_", "_")
    return f" {name}" if re.fullmatch(r"[^\W\d]\w*", name) else f'"{name}"'


def _fraction(found: re.Match[str]) -> str:
    return f"(({found['over']})/({found['under']}))" + "*" * (found["factor"] is not None)


_RULES: tuple[tuple[str, Callable[[re.Match[str]], str]], ...] = (
    # What surrounds a formula: comments, LaTeX's dollars, the sentence's end, and a name for it.
    (r"(?<!\S)(?://|#\s)[^\n]*", lambda _: ""),
    (r"\A\s*\$\$?[^$]+\$\$?\s*\Z", lambda m: m[0].replace("$", " ")),
    (r"\\[][(),;:! ]", lambda _: ""),
    (r"[;,.]\s*\Z", lambda _: ""),
    (
        r"\A\s*\\?[\w.]+(?:\{\w+\})?\s*(?::=|≜|\\(?:triangleq|coloneqq)\b"
        r"|=(?=\s*(?:[\\!~¬◇◊□◻]|not\b|\w+\s*[({[]|[\w(][^=&|]*[<>≤≥]|\(.*(?:[&|[]|and|or))))",
        lambda _: "",
    ),
    (
        r"\\(?:text(?:rm|it|tt|bf|sf)?|math(?:rm|it|tt|bf|sf|cal|bb)|operatorname|mbox)"
        r"\s*\{(?P<name>[^{}]+)\}",
        _text,
    ),
    (r"\\math(?:bin|rel|op)\s*\{(?P<name>[^{}]+)\}", lambda found: f" {found['name']}"),
    (
        r"\\[dt]?frac\s*\{(?P<over>[^{}]+)\}\s*\{(?P<under>[^{}]+)\}"
        r"(?P<factor>(?=\s*(?:\(|\\left\(|(?!(?:and|or)\b)[a-z]\w*\b(?!\s*\{?\[\d))))?",
        _fraction,
    ),
    (r"\\(?P<brace>[{}])", lambda found: "(" if found["brace"] == "{" else ")"),
    (r"\^(?=\s*\{?\s*\[)", lambda _: "_"),
    (r"\\(?P<word>[A-Za-z]+)", lambda found: _COMMANDS.get(found["word"], found[0])),
    (
        r"(?<!\w)(?P<stem>\w+)(?:_\{(?P<index>\w+)\}|\\_(?P<rest>\w+))",
        lambda found: f"{found['stem']}_{found['index'] or found['rest']}",
    ),
    (rf"(?<![\w$%])(?i:ev|finally){_WINDOW_FOLLOWS}", lambda _: "◇"),
    (rf"(?<![\w$%])(?i:alw|globally){_WINDOW_FOLLOWS}", lambda _: "□"),
    (r"(?<![\w$%])(?i:alw|globally)(?=\s*\((?!t\)))", lambda _: "□"),
    (r"(?<=[\w)\"'}])\s+(?i:imply)\b", lambda _: " →"),
    # Braces that hold no window group, as in `globally [0 20] {x < 9}`.
    (r"(?<![_\w])\{(?!\s*\[)(?P<inside>[^{}]*)\}", lambda found: f"({found['inside']})"),
    (r"(?P<back><?)(?:-->|==>)", lambda found: "↔" if found["back"] else "→"),
    # Between two operands these words are operators.
    (
        r"(?<=[\w)\"'])\s*(?<!\w)(?P<word>(?i:iff|xor))\b(?!\s*(?:[<>≤≥&|)]|[-=]>|\Z))",
        lambda found: "↔" if found["word"].lower() == "iff" else "⊕",
    ),
    # A signal's value now: x[t] and x(t).
    (r"(?<=\w)(?:\[\s*t\s*\]|\(t\))", lambda _: ""),
    (
        r"(?P<before>(?:\A|[-+−*(\]}<>=≤≥&!~¬∧∨→↔\d]|\|\s|\b(?:and|or|not|implies)\b)\s*)"
        r"\|(?P<inside>[^|&<>≤≥∧∨]+)\|(?=\s*[-+−*/<>≤≥)&∧∨]|\s*\Z)",
        lambda found: f"{found['before']}⟦{found['inside']})",
    ),
)


def ties(text: str) -> list[int]:
    """The positions of `~` in LaTeX, where it is a space (a tie). In other text it means not."""
    if not any(found["command"] for found in _LATEX.finditer(text)):
        return []
    return [found.start() for found in _TIE.finditer(text) if not found["kept"]]


def _folded(character: str) -> str:
    """A typeset sign, a wide bracket or a mathematical letter as the plain one. Names stay."""
    if character == "\ufe0f":  # It asks for the sign before it as an emoji.
        return " "
    is_styled = "\U0001d400" <= character <= "\U0001d7ff" or character in "（）［］，＜＞＆｜！ℛℱ"
    return unicodedata.normalize("NFKC", character) if is_styled else character.translate(_TYPESET)


def respelt(text: str) -> str:
    """A text of the same length in the grammar's own spelling."""
    text = re.sub(rf"{_KEPT}|[^\x00-\x7f]", lambda m: m["kept"] or _folded(m[0]), text)
    for position in ties(text):
        text = f"{text[:position]} {text[position + 1 :]}"
    for pattern, replacement in _RULES:

        def padded(found: re.Match[str], new: Callable[..., str] = replacement) -> str:
            return found["kept"] or new(found).ljust(len(found[0]))

        text = re.sub(f"{_KEPT}|{pattern}", padded, text)
    return text
