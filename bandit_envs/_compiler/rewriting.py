"""Rewrites the everyday Python that Numba lacks as Python that it has.

That needs a function's source. Where there is none, or the file has changed since it was imported,
the function is compiled as it is, and anything that Numba lacks gets an error.
"""

import ast
import contextlib
import copy
import inspect
import linecache
from collections.abc import Collection, Iterator
from types import CodeType, FunctionType
from typing import Any

_sources: dict[
    str, str
] = {}  # By file name. Workers get these, as a notebook's cells are no files.
_REDUCTIONS = ("sum", "mean", "max", "min", "argmax", "argmin", "std", "var", "any", "all")
_TAKE_TUPLES = ("zeros", "ones", "empty", "full", "concatenate", "stack", "vstack", "hstack")
_NUMPY_TYPES = {"int": "int64", "float": "float64", "bool": "bool_"}


class KnownSources:
    """Pickling one carries to another process the sources that have been read in this one."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (_sources,)


def _received(sources: dict[str, str]) -> KnownSources:
    _sources.update(sources)
    return KnownSources()


def source_line(function: FunctionType, line: int) -> str:
    found = _definition(function)
    return found[1].splitlines()[line - 1].strip() if found else ""


def rewritten(
    function: FunctionType, float_lists: Collection[str], absent: Collection[str]
) -> CodeType:
    """`float_lists` are local lists that start with whole numbers and are later given others."""
    code = function.__code__
    if (found := _definition(function)) is None:
        return code
    statement = _Rewriter(function, float_lists, absent).visit(copy.deepcopy(found[0]))
    twins = list(_twins([ast.fix_missing_locations(statement)], code))
    return twins[0] if len(twins) == 1 else code


def forwarding(function: FunctionType, skip: int, first: str) -> FunctionType:
    """A function that calls the global `target`, with other leading parameters than `function`.

    Args:
        skip: How many of the function's parameters to leave out. −1 adds one, which is ignored.
        first: A global to pass in place of a parameter that is left out.
    """
    names = list(inspect.signature(function).parameters)[max(skip, 0) :]
    taken = ", ".join(["_self"] * (skip < 0) + names)
    space: dict[str, Any] = {"__name__": "compiled"}
    exec(f"def forward({taken}): return target({', '.join([first] * bool(first) + names)})", space)
    forward: FunctionType = space["forward"]
    forward.__defaults__ = function.__defaults__
    return forward


def _definition(function: FunctionType) -> tuple[ast.stmt, str] | None:
    """The top-level statement that defines exactly this code, and the text of its file."""
    code = function.__code__
    name = code.co_filename
    texts = [_sources.get(name, ""), "".join(linecache.getlines(name, function.__globals__))]
    if name == "<dynamic-code>":  # cloudpickle has dropped the file's name.
        texts += _sources.values()
    for text in texts:
        with contextlib.suppress(SyntaxError, ValueError):
            body = ast.parse(text).body
            ends_later = (each for each in body if (each.end_lineno or 0) >= code.co_firstlineno)
            statement = next(ends_later, None)
            # A call is compiled differently if its module is imported in the same unit. A file is
            # one unit, but a notebook compiles each statement alone.
            for unit in (body, [statement]) if statement else ():
                if statement and any(_is_same(each, code) for each in _twins(unit, code)):
                    _sources[name] = text
                    return statement, text
    return None


def _twins(body: list[Any], code: CodeType) -> Iterator[CodeType]:
    flags = code.co_flags & 0x1000000  # from __future__ import annotations
    waiting = [compile(ast.Module(body, []), code.co_filename, "exec", flags, dont_inherit=True)]
    while waiting:
        each = waiting.pop()
        if (each.co_name, each.co_firstlineno) == (code.co_name, code.co_firstlineno):
            yield each
        waiting += [constant for constant in each.co_consts if isinstance(constant, CodeType)]


def _is_same(first: Any, second: Any) -> bool:
    if not (isinstance(first, CodeType) and isinstance(second, CodeType)):
        return type(first) is type(second) and repr(first) == repr(second)
    parts = ("co_code", "co_names", "co_varnames", "co_freevars")
    return (
        all(getattr(first, part) == getattr(second, part) for part in parts)
        and len(first.co_consts) == len(second.co_consts)
        and all(map(_is_same, first.co_consts, second.co_consts))
    )


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _call(name: str, *arguments: Any, keywords: Any = ()) -> ast.Call:
    return ast.Call(_name(f"_bandit_{name}"), list(arguments), list(keywords))


def _index(value: Any, index: Any) -> ast.Subscript:
    return ast.Subscript(value, index, ast.Load())


def _is_empty_list(node: ast.AST) -> bool:
    return isinstance(node, ast.List) and not node.elts


class _Rewriter(ast.NodeTransformer):
    def __init__(
        self, function: FunctionType, float_lists: Collection[str], absent: Collection[str]
    ) -> None:
        self._globals, self._float_lists = function.__globals__, float_lists
        self._code = function.__code__
        self._absent = {f"{this}.{name}" for this in self._code.co_varnames[:1] for name in absent}
        self._n_items = 0

    def visit(self, node: ast.AST) -> Any:
        changed = super().visit(node)
        return ast.copy_location(changed, node) if isinstance(changed, ast.expr) else changed

    def _is_builtin(self, node: ast.AST, *names: str) -> bool:
        code = self._code
        own = {*self._globals, *code.co_varnames, *code.co_freevars, *code.co_cellvars}
        return isinstance(node, ast.Name) and node.id in names and node.id not in own

    def _numpy_name(self, node: ast.AST) -> str | None:
        """The name of the NumPy function that this is, as in `np.sum` or an imported `sum`."""
        if isinstance(node, ast.Attribute):
            owner = node.value.value if isinstance(node.value, ast.Attribute) else node.value
            module = self._globals.get(getattr(owner, "id", ""))
            return node.attr if getattr(module, "__name__", "") == "numpy" else None
        value = self._globals.get(getattr(node, "id", ""))
        is_numpy = str(getattr(value, "__module__", "")).startswith("numpy")
        return getattr(value, "__name__", None) if is_numpy else None

    def visit_Compare(self, node: ast.Compare) -> Any:
        """A branch for an option that was left out could not be typed, so it is cut off."""
        test = node.ops[0]
        is_none_test = isinstance(test, ast.Is | ast.IsNot) and len(node.ops) == 1
        if (
            is_none_test
            and ast.unparse(node.left) in self._absent
            and ast.unparse(node.comparators[0]) == "None"
        ):
            return ast.Constant(isinstance(test, ast.Is))
        self.generic_visit(node)
        sides = node.left, *node.comparators
        may_be_none = any(isinstance(each, ast.Name | ast.Attribute) for each in sides)
        if isinstance(test, ast.Eq | ast.NotEq) and len(sides) == 2 and may_be_none:
            return _call("equal" if isinstance(test, ast.Eq) else "unequal", *sides)
        return node

    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> Any:
        return self.visit(ast.copy_location(ast.ListComp(node.elt, node.generators), node))

    def visit_comprehension(self, node: ast.comprehension) -> Any:
        return self.visit_For(node)

    def visit_For(self, node: Any) -> Any:
        self.generic_visit(node)
        node.iter = self._listed(node.iter)
        return node

    def _listed(self, node: Any) -> Any:
        """What may be a deque becomes a list."""
        may_be = isinstance(node, ast.Name | ast.Attribute | ast.Subscript)
        return ast.copy_location(_call("listed", node), node) if may_be else node

    def visit_With(self, node: ast.With) -> Any:
        self.generic_visit(node)
        calls = [item.context_expr for item in node.items]
        if all(self._numpy_name(getattr(call, "func", call)) == "errstate" for call in calls):
            return node.body  # Compiled code warns of nothing.
        return node

    def visit_Raise(self, node: ast.Raise) -> Any:
        """A message becomes its source's text. The true one comes when Python plays the round."""
        if isinstance(node.exc, ast.Call):
            node.exc.args = [self._constant(each) for each in node.exc.args]
        return node

    def visit_Assert(self, node: ast.Assert) -> Any:
        node.test, node.msg = self.visit(node.test), node.msg and self._constant(node.msg)
        return node

    def _constant(self, node: ast.expr) -> ast.expr:
        return node if isinstance(node, ast.Constant) else ast.Constant(ast.unparse(node))

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        self.generic_visit(node)
        if isinstance(node.op, ast.MatMult):
            return _call("matmul", node.left, node.right)
        exponent = node.right.left if isinstance(node.right, ast.BinOp) else node.right
        is_negated = isinstance(exponent, ast.UnaryOp) and isinstance(exponent.op, ast.USub)
        if isinstance(node.op, ast.Pow) and is_negated:  # In Python, 2 ** -1 is a float.
            node.right = ast.BinOp(node.right, ast.Mult(), ast.Constant(1.0))
        return node

    def visit_Assign(self, node: ast.Assign) -> Any:
        self.generic_visit(node)
        target, value = node.targets[0], node.value
        if isinstance(target, ast.Name) and target.id in self._float_lists:
            if isinstance(value, ast.List | ast.ListComp | ast.BinOp):  # Nobody else holds it.
                node.value = _call("with_floats", value)
        elif isinstance(target, ast.Attribute | ast.Subscript):
            # An empty list has no type of its own, so it takes that of the one that it replaces.
            old = copy.deepcopy(target)
            old.ctx = ast.Load()
            if _is_empty_list(value):
                node.value = _call("empty_like", old)
            elif isinstance(value, ast.ListComp) and _is_empty_list(value.elt):
                value.elt = _call("empty_like", _index(old, ast.Constant(0)))
        return node

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        function, keywords = node.func, {each.arg: each.value for each in node.keywords}
        if not self._is_builtin(function, "isinstance", "map"):
            node.args = [self._as_dtype(each) for each in node.args]
            for keyword in node.keywords:
                keyword.value = self._as_dtype(keyword.value)
        if self._is_builtin(function, "int", "float") and len(node.args) == 1:
            return _call(ast.unparse(function), *node.args)
        if self._is_builtin(function, "max", "min", "sorted") and "key" in keywords:
            return self._by_key(node, keywords.pop("key"))
        if self._is_builtin(function, "sum", "max", "min", "list", "sorted", "zip", "enumerate"):
            node.args = [self._listed(each) for each in node.args]
        elif name := self._numpy_name(function):
            node.args = [self._for_numpy(name, each) for each in node.args]
        elif ast.unparse(function).endswith("SimpleNamespace") and not node.args:
            names = ast.Constant(" ".join(map(str, keywords)))
            return _call("namespace", names, ast.Tuple(list(keywords.values()), ast.Load()))
        elif isinstance(function, ast.Attribute):
            return self._method_call(node, function)
        return node

    def _method_call(self, node: ast.Call, method: ast.Attribute) -> Any:
        owner, name = method.value, method.attr
        if isinstance(owner, ast.Call) and self._is_builtin(owner.func, "super"):
            this = _name(self._code.co_varnames[0]) if self._code.co_varnames else owner
            return _call(f"super_{name}", this, *node.args, keywords=node.keywords)
        is_reduction = name in _REDUCTIONS and (node.args or node.keywords)
        if (is_reduction or name == "dot") and ast.unparse(owner) != "self":
            return _call(name, owner, *node.args, keywords=node.keywords)
        return node

    def _as_dtype(self, node: Any) -> Any:
        is_type = self._is_builtin(node, *_NUMPY_TYPES)
        return _name(f"_bandit_{_NUMPY_TYPES[node.id]}") if is_type else node

    def _for_numpy(self, function: str, argument: Any) -> Any:
        """NumPy takes lists where Numba wants arrays. Arithmetic is left whole, to be fused."""
        if isinstance(argument, ast.List) and function in _TAKE_TUPLES:
            return ast.Tuple([self._for_numpy("", each) for each in argument.elts], ast.Load())
        may_be_list = ast.Name | ast.Attribute | ast.Subscript | ast.List | ast.ListComp
        is_type = self._numpy_name(argument) or ast.unparse(argument).startswith("_bandit_")
        return (
            _call("array", argument)
            if isinstance(argument, may_be_list) and not is_type
            else argument
        )

    def _by_key(self, node: ast.Call, key: Any) -> Any:
        """max(items, key=f) becomes a choice among the pairs (f(item), item)."""
        self._n_items += 1
        item = f"_bandit_item_{self._n_items}"
        if isinstance(key, ast.Lambda) and len(key.args.args) == 1:
            item, score = key.args.args[0].arg, key.body
        elif isinstance(key, ast.Attribute) and key.attr in ("__getitem__", "get"):
            score = _index(key.value, _name(item))
        else:
            score = ast.Call(key, [_name(item)], [])
        items = node.args[0] if len(node.args) == 1 else ast.Tuple(node.args, ast.Load())
        loop = ast.comprehension(ast.Name(item, ast.Store()), self._listed(items), [], 0)
        pairs = ast.ListComp(ast.Tuple([score, _name(item)], ast.Load()), [loop])
        others = [each for each in node.keywords if each.arg != "key"]
        return _call(f"{ast.unparse(node.func)}_by", pairs, keywords=others)
