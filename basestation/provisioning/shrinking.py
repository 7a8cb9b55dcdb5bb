"""Takes out of the firmware what costs a board heap and does nothing there. Line numbers stay as they are.

Every name in every module is a dictionary entry on the heap. MicroPython's own `const` removes only private ones, and
is not in CPython, where the same modules run. So whole-number constants are written out where they are used.
"""

import ast
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

_Constants = dict[str, int]


@dataclass(frozen=True)
class _Edit:
    node: ast.stmt | ast.expr
    text: str


def shrunk(sources: Mapping[str, str], onlookers: Collection[str]) -> dict[str, str]:
    """`sources` are by module name. `onlookers` are programs that import them and are not changed."""
    trees = {name: ast.parse(source) for name, source in sources.items()}
    outside = [node for source in onlookers for node in ast.walk(ast.parse(source))]
    inside = [node for tree in trees.values() for node in ast.walk(tree)]
    needed = {node.name for node in outside if isinstance(node, ast.alias)}
    needed |= {node.attr for node in (*inside, *outside) if isinstance(node, ast.Attribute)}
    known: dict[str, _Constants] = {}

    def constants_of(module: str) -> _Constants:
        if module not in known:
            constants = known.setdefault(module, {})
            for statement in trees[module].body if module in trees else ():
                if isinstance(statement, ast.ImportFrom):
                    theirs = constants_of(statement.module or "")
                    constants |= {
                        each.asname or each.name: theirs[each.name] for each in statement.names if each.name in theirs
                    }
                constants |= _defined_by(statement, constants)
        return known[module]

    return {name: _edited(sources[name], _edits(tree, constants_of(name), needed)) for name, tree in trees.items()}


def _defined_by(statement: ast.stmt, earlier: _Constants) -> _Constants:
    """The capitalised names that a statement sets, if it sets them all to whole numbers from constants alone."""
    if not isinstance(statement, ast.Assign):
        return {}
    used = {node.id for node in ast.walk(statement.value) if isinstance(node, ast.Name)}
    if not used <= {*earlier, "range"}:
        return {}
    defined: _Constants = {}
    exec(ast.unparse(statement), {"__builtins__": {"range": range}, **earlier}, defined)
    return defined if all(name.isupper() and type(value) is int for name, value in defined.items()) else {}


def _edits(tree: ast.Module, constants: _Constants, needed: Collection[str]) -> Iterator[_Edit]:
    for statement in tree.body:
        defined = _defined_by(statement, constants)
        if _is_for_type_checkers(statement) or (defined and not any(name in needed for name in defined)):
            yield _Edit(statement, "")
        elif isinstance(statement, ast.ImportFrom):
            names = [each for each in statement.names if (each.asname or each.name) not in constants]
            yield _Edit(statement, ast.unparse(ast.ImportFrom(statement.module, names, 0)) if names else "")
        else:
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and node.id in constants and isinstance(node.ctx, ast.Load):
                    yield _Edit(node, f"({constants[node.id]})")


def _is_for_type_checkers(statement: ast.stmt) -> bool:
    subject = statement.test if isinstance(statement, ast.If) and not statement.orelse else statement
    return ast.unparse(subject) in ("TYPE_CHECKING", "TYPE_CHECKING = False")


def _edited(source: str, edits: Iterator[_Edit]) -> str:
    lines = source.encode().split(b"\n")  # a node's columns count bytes
    for edit in sorted(edits, key=lambda edit: (edit.node.lineno, edit.node.col_offset), reverse=True):
        first, last = edit.node.lineno - 1, (edit.node.end_lineno or 0) - 1
        text = lines[first][: edit.node.col_offset] + edit.text.encode() + lines[last][edit.node.end_col_offset :]
        lines[first : last + 1] = [text] + [b""] * (last - first)
    return b"\n".join(lines).decode()
