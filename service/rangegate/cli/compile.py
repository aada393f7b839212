"""`rangegate compile`."""


def run() -> None:
    """Compile the numerical kernels now, so that the first start of the service is quick."""
    from rangegate.warmup import warm_up

    warm_up(print)
    print("The kernels are compiled.")
