"""Compiling a Python file anew, with calls that report its statements and comparisons.

Each operand passes through a call that returns it, so the driver still does the operation itself
and raises what it would have raised.
"""

import ast
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType

_PLACEHOLDER = "the recorder of i2clab"
"""A constant in the compiled code, which is then swapped for the recorder."""
_ORDERS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_DIVISIONS = (ast.Div, ast.FloorDiv, ast.Mod)
_VALUES = (ast.Name, ast.Attribute, ast.Subscript, ast.Call, ast.BinOp, ast.NamedExpr)


def instrumented(source: str, file: str, recorder: object) -> Iterator[CodeType]:
    """The code of each function in the source. It calls the methods of a `CodeRecorder`."""
    return _functions(instrumented_module(source, file, recorder))


def instrumented_module(source: str, file: str, recorder: object) -> CodeType:
    return _bound(_compiled(source, file), recorder)


@lru_cache(maxsize=256)
def _compiled(source: str, file: str) -> CodeType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The file's import has shown them.
        _Rewriter(file).visit(tree := ast.parse(source, file))
        return compile(ast.fix_missing_locations(tree), file, "exec", dont_inherit=True)


def _bound(code: CodeType, recorder: object) -> CodeType:
    def swapped(constant: object) -> object:
        if isinstance(constant, CodeType):
            return _bound(constant, recorder)
        return recorder if isinstance(constant, str) and constant == _PLACEHOLDER else constant

    return code.replace(co_consts=tuple(map(swapped, code.co_consts)))


def _functions(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _functions(constant)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str) -> None:
        self._file, self._sites = file, 0
        self._in_function = False

    def _site(self, node: ast.expr) -> ast.expr:
        self._sites += 1
        return ast.Constant((self._file, node.lineno, self._sites))  # type: ignore[arg-type]

    @staticmethod
    def _call(method: str, beside: ast.AST, *arguments: ast.expr) -> ast.expr:
        function = ast.Attribute(ast.Constant(_PLACEHOLDER), method, ast.Load())
        return ast.copy_location(ast.Call(function, list(arguments), []), beside)

    def _tested(self, value: ast.expr) -> ast.expr:
        """A value of which it matters whether it is zero."""
        if isinstance(value, ast.BoolOp):
            value.values = list(map(self._tested, value.values))
        elif isinstance(value, _VALUES):
            return self._call("tested", value, self._site(value), value)
        return value

    def visit(self, node: ast.AST) -> ast.AST | list[ast.AST]:
        inside = self._in_function
        self._in_function |= isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
        rewritten: ast.AST = super().visit(node)
        self._in_function = inside
        if isinstance(node, ast.If | ast.While | ast.IfExp | ast.Assert):
            node.test = self._tested(node.test)
        if not (inside and isinstance(node, ast.stmt)) or _is_docstring(node):
            return rewritten
        line = ast.Constant((self._file, node.lineno))  # type: ignore[arg-type]
        return [ast.copy_location(ast.Expr(self._call("reached", node, line)), node), rewritten]

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        operands = [node.left, *node.comparators]
        for index, operator in enumerate(node.ops):
            if isinstance(operator, ast.Is | ast.IsNot):
                continue
            site, method = self._site(node), "ordered" if isinstance(operator, _ORDERS) else "equal"
            if isinstance(operator, ast.In | ast.NotIn):
                method = "among"
            operands[index] = self._call("first", node, site, operands[index])
            operands[index + 1] = self._call(method, node, site, operands[index + 1])
        node.left, *node.comparators = operands
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.BitAnd):
            site = self._site(node)
            node.left = self._call("first", node, site, node.left)
            node.right = self._call("masked", node, site, node.right)
        elif isinstance(node.op, _DIVISIONS):
            node.right = self._tested(node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not):
            node.operand = self._tested(node.operand)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Load) and isinstance(node.slice, _VALUES):
            site = self._site(node)
            node.value = self._call("first", node, site, node.value)
            node.slice = self._call("looked_up", node, site, node.slice)
        return node


def _is_docstring(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
