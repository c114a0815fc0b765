"""The loop behind `restvolt run`: sources give samples, a monitor turns them into results, sinks publish."""
