"""Files in and out. A block model goes from `project` through `exports` to `blocks`."""
