"""What every layer stands on: time, workers, files, options and compiled loops."""
