"""Builds an ONNX graph from ordinary Python expressions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import onnx
from numpy.typing import DTypeLike
from onnx import helper, numpy_helper

from firmware_export.onnx_graph.files import IR_VERSION, OPSET, PRODUCER

Shape = Sequence[int | str]


def element_type(dtype: DTypeLike) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def _binary(operator: str, swapped: bool = False) -> Callable[["Tensor", Any], "Tensor"]:
    def apply(self: "Tensor", other: Any) -> "Tensor":
        if not isinstance(other, Tensor):
            other = np.asarray(other, np.float64)
        return self.graph.node(operator, *((other, self) if swapped else (self, other)))

    return apply


@dataclass(frozen=True, eq=False)
class Tensor:
    """A value in a graph. Python's operators add nodes, and take plain numbers and arrays as doubles."""

    graph: "Graph"
    name: str

    __array_ufunc__ = None  # so that NumPy leaves `array * tensor` to us

    __add__, __radd__ = _binary("Add"), _binary("Add", swapped=True)
    __sub__, __rsub__ = _binary("Sub"), _binary("Sub", swapped=True)
    __mul__, __rmul__ = _binary("Mul"), _binary("Mul", swapped=True)
    __truediv__, __rtruediv__ = _binary("Div"), _binary("Div", swapped=True)
    __matmul__, __rmatmul__ = _binary("MatMul"), _binary("MatMul", swapped=True)
    __lt__, __le__ = _binary("Less"), _binary("LessOrEqual")
    __gt__, __ge__ = _binary("Greater"), _binary("GreaterOrEqual")
    __and__, __or__, equals = _binary("And"), _binary("Or"), _binary("Equal")
    at_least, at_most = _binary("Max"), _binary("Min")

    def __invert__(self) -> "Tensor":
        return self.then("Not")

    def __abs__(self) -> "Tensor":
        return self.then("Abs")

    def __bool__(self) -> bool:
        raise TypeError("a tensor has no value until the graph runs")

    def then(self, operator: str, *others: Any, **attributes: Any) -> "Tensor":
        """Any operator that takes this tensor as its first input."""
        return self.graph.node(operator, self, *others, **attributes)

    def cast(self, dtype: DTypeLike) -> "Tensor":
        return self.then("Cast", to=element_type(dtype))

    def choose(self, if_true: Any, if_false: Any) -> "Tensor":
        return self.then("Where", if_true, if_false)


class Graph:
    """Collects nodes. A repeated node or constant is kept once, and what no output needs is dropped."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._inputs: list[onnx.ValueInfoProto] = []
        self._outputs: list[onnx.ValueInfoProto] = []
        self._constants: dict[tuple, onnx.TensorProto] = {}
        self._nodes: dict[tuple, onnx.NodeProto] = {}

    def input(self, name: str, dtype: DTypeLike, shape: Shape, meaning: str = "") -> Tensor:
        self._inputs.append(helper.make_tensor_value_info(name, element_type(dtype), shape, meaning))
        return Tensor(self, name)

    def optional_input(self, name: str, default: np.ndarray, like: Tensor, meaning: str) -> Tensor:
        """The default is one row, which serves for as many as `like` has."""
        self._constants["default", name] = numpy_helper.from_array(default, name)
        given = self.input(name, default.dtype, [f"{name}_rows", *default.shape[1:]], meaning)
        shape = like.then("Shape", end=1).then("Concat", np.array(default.shape[1:], np.int64), axis=0)
        return given.then("Expand", shape)

    def output(self, name: str, value: Tensor, dtype: DTypeLike, shape: Shape, meaning: str = "") -> None:
        self._nodes["output", name] = helper.make_node("Identity", [value.name], [name])
        self._outputs.append(helper.make_tensor_value_info(name, element_type(dtype), shape, meaning))

    def constant(self, value: Any) -> Tensor:
        """An array keeps its type, and anything else becomes double."""
        if isinstance(value, Tensor):
            return value
        array = value if isinstance(value, np.ndarray) else np.asarray(value, np.float64)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._constants:
            self._constants[key] = numpy_helper.from_array(array, f"constant_{len(self._constants)}")
        return Tensor(self, self._constants[key].name)

    def node(self, operator: str, *inputs: Any, **attributes: Any) -> Tensor:
        return self.node_with_outputs(1, operator, *inputs, **attributes)[0]

    def node_with_outputs(self, count: int, operator: str, *inputs: Any, **attributes: Any) -> list[Tensor]:
        names = [self.constant(value).name for value in inputs]
        key = (operator, *names, repr(attributes))
        if key not in self._nodes:
            name = f"{operator.lower()}_{len(self._nodes)}"
            outputs = [name] if count == 1 else [f"{name}_{index}" for index in range(count)]
            self._nodes[key] = helper.make_node(operator, names, outputs, name, **attributes)
        return [Tensor(self, output) for output in self._nodes[key].output]

    def to_model(self, metadata: Mapping[str, str]) -> onnx.ModelProto:
        needed = {value.name for value in (*self._inputs, *self._outputs)}
        nodes = []
        for node in reversed(self._nodes.values()):
            if needed.intersection(node.output):
                needed.update(node.input)
                nodes.append(node)
        constants = [constant for constant in self._constants.values() if constant.name in needed]
        model = helper.make_model(
            helper.make_graph(nodes[::-1], self._name, self._inputs, self._outputs, constants),
            opset_imports=[helper.make_opsetid("", OPSET)],
            ir_version=IR_VERSION,
            producer_name=PRODUCER,
            producer_version=version("restvolt"),
        )
        helper.set_model_props(model, dict(metadata))
        return model
