"""The entries to the engine, and the pipeline behind them."""
