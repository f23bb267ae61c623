from tests.slicot.harness.sampling import excuse, sampler


@excuse("mb01ru")
def in_place(call):
    """SLICOT passes one array as both R and X, which has no Python form."""
    return call.aliased


@excuse("mb01qd")
def oversized_last_block(call):
    """MB03LD passes block sizes that add up to more than the order, which the manual forbids."""
    nrows = call.inputs.get("nrows")
    return nrows is not None and sum(nrows) > min(call.inputs["m"], call.inputs["a"].shape[1])


@sampler("mb01pd", "mb01qd")
def blocks_or_band(draw):
    rng, n = draw.rng, draw.n
    is_band = draw.type in "BQZ"
    draw.m = n if draw.type in "BQ" else draw.size()
    draw.kl = int(rng.integers(max(draw.m, 1))) if is_band else 0
    draw.ku = draw.kl if draw.type in "BQ" else int(rng.integers(max(n, 1)))
    draw.nbl = 0 if is_band else int(rng.integers(4))
    if draw.nbl:
        draw.nrows = rng.multinomial(min(draw.m, n), [1 / draw.nbl] * draw.nbl)
    if draw.routine == "mb01pd":
        draw.anrm = float(rng.choice([0, 1e-300, 1, 1e300]))
