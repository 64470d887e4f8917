"""Methods side by side on one problem: accuracy, time and robustness."""
