"""Who recruited whom. `recruitment` leads, through `coupons`, `matching` and `seeds`."""
