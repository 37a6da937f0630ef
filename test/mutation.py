"""Seeded damage to a text, for fuzzing the readers."""

import re

PIECES = [
    *"[]{}(),:;&|!-<>=#*'\"\\%$_.?@`~\t\n\0 ",
    *("\n  ", "\n- ", ": ", "---\n", "&a ", "*a", "<<: ", "!!str ", "!!set ", "\ufeff", "\u2028"),
    *("0", "-1", "1e9", "-1e9", "1e999", "1e-300", "1e-9", "nan", ".inf", "9" * 400, "null", "[]"),
    *(
        "{}",
        "[[]]",
        "[0, 0]",
        "[0, 0, 0]",
        "true",
        "é",
        "٣",
        "²",
        "□",
        "\\ud800",
        "F",
        "U[0,1]",
        "x",
    ),
]


def mutated(text, rng):
    """The text after one to three edits of its words, signs or lines."""
    for _ in range(rng.randint(1, 3)):
        by_line = rng.random() < 0.15
        parts = text.splitlines(True) if by_line else re.findall(r"(?s)[\w.]+|.", text)
        if not parts:
            break
        numbers = [at for at, part in enumerate(parts) if part[0].isdigit()]
        at = rng.choice(numbers if numbers and rng.random() < 0.4 else range(len(parts)))
        piece = rng.choice(PIECES if rng.random() < 0.6 else parts)
        parts[at] = rng.choice(["", piece, piece, piece + parts[at]])
        text = "".join(parts)
    return text
