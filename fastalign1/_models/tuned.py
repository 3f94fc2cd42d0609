T = dict(prefixes=(4,), back_off=(8,8), spelling=(0,1), rare=50, likeness=.45, null=.15, null_prior=4., null_power=1., load=1.5,
 least_tokens=100, blend=0., classes=1000, jump_prior=1e9, after_prior=1e9, least=.004, least_root=.01, flat=4, tension=3., warm=12000, warm_passes=5, growth=4, passes=2, flat_decay=1., min_pair=1,far=12., jump_power=1., flat_null=.15,roots=0)
