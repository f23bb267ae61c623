from tests.slicot.harness.sampling import bypass


@bypass("ab09id", "ab09iy")
def reads_stale_work(inputs):
    """SLICOT's result then depends on what its workspace held."""
    return (inputs["dico"], inputs["jobo"]) == ("D", "E") and inputs["weight"] in "LB"
