"""From the table of an export to a block model: columns, positions, amounts and values."""
