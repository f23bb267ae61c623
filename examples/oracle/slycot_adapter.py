"""slycot under SLICOT's names: ctbox oracle check examples/oracle/slycot_adapter.py --partial

Its parameters have SLICOT's names but for their case, so most routines need only the names of their results.
"""

import inspect

import numpy as np
import slycot
from calling import cut, cut_zeros, parts, spelled_out


def offer(
    routine, results, arguments=lambda x: {}, fields=lambda x, out: out, only=lambda x: True, name=None
):
    """``arguments`` adds those with other names, and ``only`` tells the modes that slycot can reach."""
    function = getattr(slycot, name or routine)

    def adapter(**inputs):
        x = spelled_out(routine, inputs)
        if not only(x) or any(np.size(value) == 0 for value in inputs.values()):
            raise NotImplementedError
        x |= arguments(x)
        names = inspect.signature(function).parameters
        returned = function(
            **{key: x.get(key, x.get(key.lower())) for key in names if {key, key.lower()} & x.keys()}
        )
        returned = returned if isinstance(returned, tuple) else [returned]
        return fields(x, dict(zip(results.split(), returned, strict=False)))

    globals()[routine] = adapter


def zeros(x, /, **shapes):
    """slycot wants some arrays that the mode does not read."""
    return {name: x.get(name, np.zeros(shape)) for name, shape in shapes.items()}


def eigenvalues(names):
    return lambda x, out: out | parts(names, out["w"])


def two_systems(x):
    return {
        "n1": len(x["a1"]),
        "m1": x["b1"].shape[1],
        "p1": len(x["c1"]),
        "n2": len(x["a2"]),
        "p2": len(x["c2"]),
    }


def stable_part(x, out):
    return out | {"hsv": out["hsv"][: out["ns"]]}


def peak(x, out):
    return {name: [1, 0] if np.isinf(value) else [value, 1] for name, value in out.items()}


offer(
    "ab01nd",
    "a b ncont indcon nblk z tau",
    fields=lambda x, out: out | {"nblk": out["nblk"][: out["indcon"]]},
)
offer("ab04md", "a b c d", lambda x: {"type_t": x["type"]})
offer("ab05md", "n a b c d", two_systems)
offer("ab05nd", "n a b c d", two_systems)
offer("ab07nd", "a b c d")
offer("ab08nd", "nu rank dinfz nkror nkrol infz kronr kronl af bf", fields=lambda x, out: cut_zeros(out))
offer("ab08nz", "nu rank dinfz nkror nkrol infz kronr kronl af bf", fields=lambda x, out: cut_zeros(out))
offer("ab09ad", "nr a b c hsv")
offer("ab09ax", "nr a b c hsv t ti")
offer("ab09bd", "nr a b c d hsv")
offer("ab09md", "nr a b c ns hsv", fields=stable_part)
offer("ab09nd", "nr a b c d ns hsv", fields=stable_part)
offer("ab13bd", "value")
offer("ab13dd", "gpeak fpeak", lambda x: zeros(x, e=x["a"].shape, d=(x["p"], x["m"])), peak)
offer("ab13ed", "low high")
offer("ab13fd", "beta omega")
offer("ab13md", "bound d g")
offer("ag08bd", "a e nrank niz infz kronr infe kronl")


def toeplitz(x):
    (rows, k), nrhs = (x["t"].shape, x["b"].shape[1]) if x["typet"] == "C" else (x["t"].T.shape, len(x["b"]))
    return {"n": rows // k, "k": k, "nrhs": nrhs}


def periodic(x):
    n = len(x["h"])
    return {"n": n, "ilo": 1, "ihi": n, "iloz": 1, "ihiz": n, "q": x.get("z", np.zeros_like(x["h"]))}


offer("mb02ed", "b", toeplitz)
offer("mb03rd", "a x blsize w", fields=eigenvalues("wr wi"))
offer("mb03vd", "a tau", fields=lambda x, out: out | {"tau": out["tau"][: x["n"] - 1]})
offer("mb03vy", "a")
offer("mb03wd", "h z w", periodic, eigenvalues("wr wi"))
offer("mb05md", "a v y w", fields=eigenvalues("valr vali"))
offer("mb05nd", "ex exint")
offer("mc01td", "dp stable nz", lambda x: {"dp": len(x["p"]) - 1})


def weights(x):
    n, m = x["n"], x["m"]
    return zeros(x, r=(m, m), l=(n, m)) | {"p": len(x["r"] if x["fact"] == "D" else x["q"])}


def gramian(x):
    """B comes inside a square array."""
    n, (rows, columns) = x["n"], x["b"].shape
    m = rows if x["trans"] == "N" else columns
    b = np.pad(x["b"], ((0, max(n - rows, 0)), (0, max(n - columns, 0))))
    return zeros(x, q=(n, n), z=(n, n)) | {"m": m, "b": b}


def has_few_inputs(x):
    return max(x["b"].shape) == x["n"]


def triangles(x, out):
    part = np.triu if x["uplo"] == "U" else np.tril
    return {name: out[name] if name == "a" else part(out[name]) for name in ("a", "q", "g")}


offer(
    "sb01bd",
    "a w nfp nap nup f z",
    lambda x: {"w": x["wr"] + 1j * x["wi"], "np": len(x["wr"])},
    eigenvalues("wr wi"),
)
offer("sb02md", "q rcond w s u", fields=eigenvalues("wr wi"))
offer("sb02mt", "a b q r l ipiv oufact g", lambda x: {"n": len(x["b"])}, triangles)
offer("sb02od", "x rcond w", weights, eigenvalues("alfar alfai beta"), lambda x: x["jobb"] == "B")
offer("sb03md", "a u c scale sep ferr w", fields=eigenvalues("wr wi"), name="sb03md57")
offer("sb03od", "b scale w", gramian, eigenvalues("wr wi"), has_few_inputs)
offer("sb04md", "c")
offer("sb04qd", "c")
offer("sb10ad", "gamma ak bk ck dk ac bc cc dc")
offer("sb10dd", "gamma ak bk ck dk x z")
offer("sb10fd", "ak bk ck dk")
offer("sb10hd", "ak bk ck dk")
offer("sb10jd", "a b c d")
offer("sb10yd", "n a b c d", lambda x: {"lendat": len(x["omega"])}, only=lambda x: x["n"])
offer("sg02ad", "rcondu x alfar alfai beta", weights)
offer(
    "sg03ad",
    "a e q z x scale sep ferr alphar alphai beta",
    lambda x: zeros(x, **dict.fromkeys("qzx", x["a"].shape)),
)
offer("sg03bd", "b scale w", gramian, eigenvalues("alphar alphai beta"), has_few_inputs)


def fraction_sizes(x):
    (p, m, terms), wider = x["qcoeff"].shape, max(x["qcoeff"].shape[:2])
    padded = np.pad(x["qcoeff"], ((0, wider - p), (0, wider - m), (0, 0)))
    return {"p": p, "m": m, "indlin": terms, "qcoeff": padded}


def with_room(x):
    wider = max(x["m"], x["p"])
    rows, columns = wider - x["p"], wider - x["m"]
    widths = {"b": ((0, 0), (0, columns)), "c": ((0, rows), (0, 0)), "d": ((0, rows), (0, columns))}
    return {name: np.pad(x[name], width) for name, width in widths.items() if name in x}


def fraction(x, out):
    terms = max(out["index"]) + 1
    sizes = {"pcoeff": (None, None), "qcoeff": (x["p"], x["m"]), "vcoeff": (None, out["nr"])}
    return cut(out, x, out["nr"]) | {name: out[name][:i, :j, :terms] for name, (i, j) in sizes.items()}


def numerators(x):
    sizes = fraction_sizes({"qcoeff": x["ucoeff"]})
    return sizes | ({"ucoeff": sizes["qcoeff"]} if x["rowcol"] == "C" else {})


offer("tb01id", "maxred a b c scale")
offer("tb01pd", "a b c nr", with_room, lambda x, out: cut(out, x, out["nr"]))
offer("tb03ad", "a b c nr index pcoeff qcoeff vcoeff", with_room, fraction)
offer("tb04ad", "a b c nr index dcoeff ucoeff", only=lambda x: x["rowcol"] == "R")
offer(
    "tb05ad",
    "a b c g",
    lambda x: {"jomega": x["freq"], "job": "AG"},
    lambda x, out: out | {"a": np.triu(out["a"], -1)},
    lambda x: x["inita"] == "G",
)
offer(
    "tc01od",
    "pcoeff qcoeff",
    fraction_sizes,
    lambda x, out: out | {"qcoeff": out["qcoeff"][: x["m"], : x["p"]]},
)
offer(
    "tc04ad",
    "n rcond a b c d",
    lambda x: fraction_sizes(x) | ({"qcoeff": x["qcoeff"]} if x["leri"] == "L" else {}),
    lambda x, out: cut(out, x, out["n"]),
)
offer("td04ad", "nr a b c d", numerators, lambda x, out: cut(out, x, out["nr"]))
offer("tf01md", "x y", lambda x: {"N": x["u"].shape[1], "x0": x["x"]})
offer("tf01rd", "h", lambda x: {"N": x["n"], "n": len(x["a"])})
offer("tg01ad", "a e b c lscale rscale")
offer("tg01fd", "a e b c ranke rnka22 q z", only=lambda x: x["compq"] == x["compz"])
