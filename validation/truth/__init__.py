"""Truth models: orbit propagators with forces that the optimiser never saw."""
