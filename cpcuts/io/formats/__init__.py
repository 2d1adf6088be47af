"""The readers of the formats of block model. Each makes an `Export`."""
