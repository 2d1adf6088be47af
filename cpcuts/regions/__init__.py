"""Areas of a least width with one label each: the prices, the bound and the mending."""
