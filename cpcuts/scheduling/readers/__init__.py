"""Where a schedule's periods and limits come from."""
