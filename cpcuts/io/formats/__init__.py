"""One reader for each format of block model. Each makes an `Export`."""
