"""`rangegate compile`."""


def run() -> None:
    """Compile the numerical kernels now, so that the first start of the service is quick."""
    from rangegate.warmup import warm_up
    from rangegate_kernel.compiling import can_cache

    warm_up(print)
    print("The kernels are compiled." if can_cache() else "The kernels compile, but could not be kept.")
