"""What `sample` can do about noise: the circuits that it runs, and the estimates from them."""
