"""ONNX graphs: a whole relaxation model, and any float regressor."""
