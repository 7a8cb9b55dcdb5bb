"""Takes out of the firmware what costs a board heap and does nothing there. Line numbers stay as they are.

Every name in every module is a dictionary entry on the heap. MicroPython's own `const` removes only private ones, and
is not in CPython, where the same modules run. So whole-number constants are written out where they are used.
MicroPython also keeps every parameter's name, in a table that doubles when it is full and that each import searches. So
parameters are numbered instead, unless a call may name them.
"""

import ast
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

_Constants = dict[str, int]
_FOR_USERS = "mote_firmware.boards", "mote_firmware.sensors"  # their own sensors call these, and may name parameters


@dataclass(frozen=True)
class _Edit:
    node: ast.stmt | ast.expr | ast.arg
    text: str


def shrunk(sources: Mapping[str, str], importers: Collection[str]) -> dict[str, str]:
    """`sources` are by module name. `importers` are programs that import them and are not changed."""
    trees = {name: ast.parse(source) for name, source in sources.items()}
    outside = [node for source in importers for node in ast.walk(ast.parse(source))]
    inside = [node for tree in trees.values() for node in ast.walk(tree)]
    needed = {node.name for node in outside if isinstance(node, ast.alias)}
    needed |= {node.attr for node in (*inside, *outside) if isinstance(node, ast.Attribute)}
    keywords = {node.arg for node in (*inside, *outside) if isinstance(node, ast.keyword) and node.arg}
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

    def edits_of(module: str) -> Iterator[_Edit]:
        yield from _edits(trees[module], constants_of(module), needed)
        if not module.startswith(_FOR_USERS):
            yield from _numbered_parameters(trees[module].body, keywords)

    return {name: _edited(source, edits_of(name)) for name, source in sources.items()}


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


def _numbered_parameters(statements: Iterable[ast.stmt], keywords: Collection[str]) -> Iterator[_Edit]:
    for statement in statements:
        if isinstance(statement, ast.ClassDef):
            yield from _numbered_parameters(statement.body, keywords)
        elif isinstance(statement, ast.FunctionDef):
            body = [node for each in statement.body for node in ast.walk(each)]
            kept = {"self", *keywords, *_names_that_stay(body)}
            numbers = {each.arg: f"_{at}" for at, each in enumerate(statement.args.args) if each.arg not in kept}
            for node in (*statement.args.args, *body):
                if isinstance(node, ast.arg) and node.arg in numbers:
                    yield _Edit(node, numbers[node.arg])
                elif isinstance(node, ast.Name) and node.id in numbers:
                    yield _Edit(node, numbers[node.id])


def _names_that_stay(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """Those that occur where the tree gives no exact place to edit."""
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            yield from (each.id for each in ast.walk(node) if isinstance(each, ast.Name))
        elif isinstance(node, ast.Global | ast.Nonlocal):
            yield from node.names
        elif name := getattr(node, "asname", None) or getattr(node, "name", None):  # import, except, def or class
            yield name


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
