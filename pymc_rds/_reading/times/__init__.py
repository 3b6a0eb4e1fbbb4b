"""From a column of times to an order of entry: `recorded`, then `timeline`, then `equal_times`."""
