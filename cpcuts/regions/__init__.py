"""Areas of a least width with one label each. Start reading at `problem.py`, then `engine.py`."""
