"""ctrlsys under SLICOT's names: ctbox oracle check examples/oracle/ctrlsys_adapter.py --partial

Its functions take positional arguments and return tuples, so each line here names both.
"""

import ctrlsys
import numpy as np
from calling import cut, cut_zeros, spelled_out


def offer(routine, signature, arguments=lambda x: {}, fields=lambda x, out: out, only=lambda x: True):
    """An argument in brackets is passed only if the case has it."""
    names, results = (side.split() for side in signature.split("->"))

    def adapter(**inputs):
        x = spelled_out(routine, inputs)
        if not only(x) or any(np.size(value) == 0 for value in inputs.values()):
            raise NotImplementedError
        x |= arguments(x)
        values = [x[name.strip("[]")] for name in names if name[0] != "[" or name.strip("[]") in x]
        values = [np.asfortranarray(value) if isinstance(value, np.ndarray) else value for value in values]
        out = dict(zip(results, getattr(ctrlsys, routine)(*values), strict=True))
        if out.get("info"):
            raise RuntimeError(f"INFO is {out['info']}")
        return fields(x, out)

    globals()[routine] = adapter


def zeros(x, /, **shapes):
    """ctrlsys wants the arrays that the mode does not read."""
    return {name: x.get(name, np.zeros(shape)) for name, shape in shapes.items()}


def reduced(x, out):
    return cut(out, x, out["nr"]) | {"hsv": out["hsv"][: out.get("ns")]}


def order(x):
    return {"nr": x.get("nr", 0), "alpha": float(x["dico"] == "D")}


def leading(name, length):
    return lambda x, out: out | {name: out[name][: out[length]]}


def staircase(x, out):
    return leading("nblk", "indcon")(x, out) | ({"z": np.tril(out["z"], -1)} if x["jobz"] == "F" else {})


def peak(x):
    return zeros(x, e=x["a"].shape, d=(x["p"], x["m"])) | {"fpeak": np.array([0.0, 1.0])}


ZEROS = "nu rank dinfz nkror nkrol infz kronr kronl af bf info"
offer("ab01nd", "jobz a b tol -> a b ncont indcon nblk z tau info", fields=staircase)
offer("ab04md", "type a b c d alpha beta -> a b c d info")
offer("ab07nd", "a b c d -> a b c d rcond info")
offer("ab08md", "equil n m p a b c d tol -> rank info")
offer("ab08nd", f"equil n m p a b c d tol -> {ZEROS}", fields=lambda x, out: cut_zeros(out))
offer("ab08nz", f"equil a b c d tol -> {ZEROS}", fields=lambda x, out: cut_zeros(out))
offer("ab09ad", "dico job equil ordsel n m p nr a b c tol -> a b c hsv nr iwarn info", order, reduced)
offer(
    "ab09bd", "dico job equil ordsel n m p nr a b c d tol1 tol2 -> a b c d nr hsv iwarn info", order, reduced
)
offer(
    "ab09md", "dico job equil ordsel n m p nr alpha a b c tol -> a b c ns hsv nr iwarn info", order, reduced
)
offer("ab13bd", "dico jobn a b c d tol -> value nq iwarn info")
offer("ab13dd", "dico jobe equil jobd n m p fpeak a e b c d tol -> gpeak fpeak info", peak)
offer("ab13ed", "a tol -> low high info")
offer("ab13fd", "a tol -> beta omega info")


def noise(x):
    return zeros(x, q=(x["m"], x["m"]))


offer("fb01qd", "jobk multbq s a b q c r tol -> s k r rcond info", noise)
offer("fb01rd", "jobk multbq s a b q c r tol -> s r k info", noise)
offer("mb05nd", "n delta a tol -> ex exint info")
offer(
    "mb04ld",
    "uplo n m p l a b -> l a b c tau",
    lambda x: {"n": len(x["a"]), "m": x["a"].shape[1], "p": len(x["b"])},
)


def weights(x):
    n, m = x["n"], x["m"]
    return zeros(x, r=(m, m), l=(n, m)) | {"p": len(x["r"] if x["fact"] == "D" else x["q"])}


def squares(*names):
    return lambda x: zeros(x, **dict.fromkeys(names, x["a"].shape))


def gramian(x):
    """B comes inside an array that has room for the factor."""
    n, (rows, columns) = x["n"], x["b"].shape
    b = np.pad(x["b"], ((0, max(n - rows, 0)), (0, max(n - columns, 0))))
    return squares("q")(x) | {"b": b}


RICCATI = "alfar alfai beta s t u"
offer(
    "sb01bd",
    "dico n m np alpha a b wr wi tol -> a wr wi nfp nap nup f z iwarn info",
    lambda x: {"np": len(x["wr"])},
)
offer("sb02md", "dico hinv uplo scal sort n a g q -> q rcond wr wi s u info")
offer("sb02od", f"dico jobb fact uplo jobl sort n m p a b q r l tol -> x rcond {RICCATI} info", weights)
offer("sb03md", "dico job fact trana n a c [u] -> c a u wr wi scale sep ferr info", squares("c"))
offer(
    "sb03od",
    "dico fact trans a b q -> b q wr wi scale info",
    gramian,
    lambda x, out: out | {"b": out["b"][: x["n"], : x["n"]]},
)
offer("sb04md", "a b c -> c z info")
offer("sb04nd", "abschu ula ulb a b c tol -> c info")
offer("sb04qd", "a b c -> c z info")
offer("sb04rd", "abschu ula ulb a b c tol -> c info")
offer("sb10dd", "n m np ncon nmeas gamma a b c d -> ak bk ck dk x z rcond info")
offer("sb10fd", "n m np ncon nmeas gamma a b c d -> ak bk ck dk rcond info")
offer("sb10hd", "n m np ncon nmeas a b c d tol -> ak bk ck dk rcond info")
offer(
    "sg02ad",
    f"dico jobb fact uplo jobl scal sort acc n m p a e b q r l tol -> x rcondu {RICCATI} iwarn info",
    weights,
)
offer(
    "sg03ad",
    "dico job fact trans uplo n a e x [q] [z] -> x scale sep ferr alphar alphai beta a e q z info",
    squares("x"),
)


def without_updates(x):
    return "q" not in x and "z" not in x


offer("tb01id", "job a b c maxred -> a b c maxred scale info")
offer("tb01md", "jobu uplo a b [u] -> a b u info")
offer("tb01nd", "jobu uplo a c [u] -> a c u info")
offer("tb01pd", "job equil a b c tol -> a b c nr nblk info", fields=lambda x, out: cut(out, x, out["nr"]))
offer("tb01wd", "n m p a b c -> a b c u wr wi info")
offer("tg01ad", "job l n m p thresh a e b c -> a e b c lscale rscale info")
offer("tg01fd", "compq compz joba l n m p a e b c tol -> a e b c q z ranke rnka22 info", only=without_updates)
offer(
    "tg01id",
    "jobobs compq compz a e b c tol -> a e b c q z nobsv niuobs nlblck ctau info",
    fields=leading("ctau", "nlblck"),
    only=without_updates,
)
