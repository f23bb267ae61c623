from tests.slicot.harness.sampling import bypass


@bypass("ab08nw")
def reads_the_stack(inputs):
    """SLICOT uses an unset variable if the transfer matrix lacks full column rank, to within tol."""
    outputs, columns = inputs["d"].shape
    return columns > outputs or inputs["tol"] > 0
