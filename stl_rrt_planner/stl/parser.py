"""From a task's text to its formula."""

from __future__ import annotations

import unicodedata
from pathlib import Path
from typing import Any

from lark import Lark, UnexpectedInput, UnexpectedToken

from ..errors import InvalidInputError
from ..warning import warn
from .builder import Builder, MeaninglessError, ambiguities, condition, duties
from .diagnosis import explain, point_at
from .formula import And, Formula, children, normal_form
from .spellings import respelt, ties

MAX_TASK_LENGTH = 50_000
# Later stages walk formulas recursively, a few of Python's 1,000 frames to a level.
MAX_TASK_DEPTH = 100
# A negated until, R, W and <-> repeat their operands, so nesting them multiplies the parts.
MAX_TASK_PARTS = 50_000


def parse_task(text: str) -> Formula:
    """Parse any spelling of a task. Raises `InvalidInputError` with a caret under the mistake."""
    if len(text) > MAX_TASK_LENGTH:
        raise InvalidInputError(
            f"the task has {len(text):,} characters; the limit is {MAX_TASK_LENGTH:,}"
        )
    if not text.strip():
        raise InvalidInputError("there is no task; give one, such as F[0,60] goal")
    # Keyboards and file systems differ on whether an accent is a character of its own.
    text = unicodedata.normalize("NFC", text)
    try:
        formula = _parse(text, text)
    except InvalidInputError:
        # Only what has no meaning as it stands is respelt, so no name is ever taken for a command.
        if (plain := respelt(text)) == text:
            raise
        formula = _parse(plain, text)
        for position in ties(text)[:1]:
            warn(rf"task, at character {position + 1}: in LaTeX `~` is a space; write \neg for not")
    _check_size(formula)
    return formula


def _parse(text: str, written: str) -> Formula:
    """Parse `text`, and show what is wrong or doubtful at the same place in `written`."""
    found: list[tuple[int, str]] = []
    standing: list[tuple[int, Formula]] = []
    tokens = ambiguities.set(found), duties.set(standing)
    try:
        formula = condition(_PARSER.parse(text))
        _check_top_level(formula, standing)
    except MeaninglessError as error:
        raise InvalidInputError(point_at(written, *error.args)) from None
    except UnexpectedInput as error:
        raise InvalidInputError(point_at(written.rstrip(), *_explain(text, error))) from None
    finally:
        ambiguities.reset(tokens[0])
        duties.reset(tokens[1])
    for position, ambiguity in found[:1]:
        warn(f"task, at character {position + 1}: {ambiguity}")
    return formula


def _check_top_level(formula: Formula, standing: list[tuple[int, Formula]]) -> None:
    """Refuse a G with no window anywhere but as a term of its own."""
    pending, top = [formula], set()
    while standing and pending:
        top.add(id(part := pending.pop()))
        pending += part.operands if isinstance(part, And) else ()
    for position, duty in standing:
        if id(duty) not in top:
            raise MeaninglessError(
                position,
                "G needs a window here, such as G[0,60]. Only a whole term may go without, as in "
                "G F[0,300] ward & G (wet -> vx <= 0.3)",
            )


def _explain(text: str, error: Any) -> tuple[int, str]:
    ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if ended else error.pos_in_stream
    state = error.interactive_parser.parser_state
    return explain(text.rstrip(), position, state.parse_conf.states[state.position])


def _check_size(formula: Formula) -> None:
    """Refuse a formula that nests too deeply, or whose normal form has too many parts."""
    level, parts = [formula], 1
    for _ in range(MAX_TASK_DEPTH + 1):
        level = [child for part in level for child in children(part)]
        parts += len(level)
        if not level or parts > MAX_TASK_PARTS:
            break
    else:
        raise InvalidInputError(
            f"the task nests deeper than the limit of {MAX_TASK_DEPTH} operators"
        )
    if not level:
        pending = [normal_form(formula)]
        for _ in range(MAX_TASK_PARTS):
            pending += children(pending.pop())
            if not pending:
                return
    raise InvalidInputError(
        f"with its negated untils, R, W and <-> written out, the task has more parts than the "
        f"limit of {MAX_TASK_PARTS:,}; nest fewer of them"
    )


_PARSER = Lark(
    Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8"),
    parser="lalr",
    transformer=Builder(),
)
