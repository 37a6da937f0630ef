"""The spellings of Breach, rtamt and LaTeX, turned into the grammar's.

Each replacement is padded to the length of what it replaces, so that a mistake is still shown at
its place in the user's text.
"""

from __future__ import annotations

import re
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
    "": "left right big bigl bigr Big Bigl Bigr bigg biggl biggr quad qquad",
}
_COMMANDS = {name: symbol for symbol, names in _SYMBOLS.items() for name in names.split()}
_WINDOW_FOLLOWS = r"(?=\s*(?:_\s*\{?\s*)?\[(?!\s*t\s*\]))"
# Quoted names stay as they are, and so do /\ and \/.
_KEPT = r"""(?P<kept>"[^"\n]+"|'[^'\n]+'|/\\|\\/)"""


def _text(found: re.Match[str]) -> str:
    name = found["name"].strip().replace("\\_", "_")
    return f" {name}" if re.fullmatch(r"[^\W\d]\w*", name) else f'"{name}"'


_RULES: tuple[tuple[str, Callable[[re.Match[str]], str]], ...] = (
    # What surrounds a formula: LaTeX's dollars, a name for it, and a closing semicolon.
    (r"\A\s*\$\$?[^$]+\$\$?\s*\Z", lambda m: m[0].replace("$", " ")),
    (r"\\[][()]|;\s*\Z", lambda _: ""),
    (r"\A\s*\\?\w+\s*:?=(?=\s*(?:[(\\!~¬◇◊□◻]|not\b|\w+\s*\{?\[))", lambda _: ""),
    (
        r"\\(?:text(?:rm|it|tt|bf|sf)?|math(?:rm|it|tt|bf|sf|cal|bb)|operatorname|mbox)"
        r"\s*\{(?P<name>[^{}]+)\}",
        _text,
    ),
    (
        r"\\[dt]?frac\s*\{(?P<over>[^{}]+)\}\s*\{(?P<under>[^{}]+)\}",
        lambda found: f"(({found['over']})/({found['under']}))",
    ),
    (r"\\[,;:! ]", lambda _: ""),
    (r"\\(?P<word>[A-Za-z]+)", lambda found: _COMMANDS.get(found["word"], found[0])),
    (
        r"(?<!\w)(?P<stem>\w+)(?:_\{(?P<index>\w+)\}|\\_(?P<rest>\w+))",
        lambda found: f"{found['stem']}_{found['index'] or found['rest']}",
    ),
    (rf"(?<![\w$%])(?P<word>ev|alw){_WINDOW_FOLLOWS}", lambda m: "◇" if m["word"] == "ev" else "□"),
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


def respelt(text: str) -> str:
    """A text of the same length in the grammar's own spelling."""
    for pattern, replacement in _RULES:

        def padded(found: re.Match[str], new: Callable[..., str] = replacement) -> str:
            return found["kept"] or new(found).ljust(len(found[0]))

        text = re.sub(f"{_KEPT}|{pattern}", padded, text)
    return text
