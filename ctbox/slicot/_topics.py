"""What each family of routines is about, in the order of the index."""

_TOPICS = {
    "Riccati equations": "sb02 sg02",
    "Lyapunov equations": "sb03 sg03",
    "Sylvester equations": "sb04",
    "Pole assignment and deadbeat control": "sb01 sb06",
    "H-infinity, H2 and mu synthesis": "sb10",
    "Coprime and spectral factorization": "sb08",
    "Model and controller reduction": "ab09 sb09 sb16",
    "Norms and stability margins": "ab13",
    "Controllability and staircase forms": "ab01",
    "Zeros and structure of systems": "ab08 ab8n ag08 ag8b",
    "Interconnections, inverses and bilinear transformations": "ab04 ab05 ab07 ag07",
    "State-space transformations": "tb01",
    "Descriptor-system transformations": "tg01",
    "Transfer functions and polynomial representations": "tb03 tb04 tc01 tc04 td03 td04",
    "Frequency and time responses": "tb05 tc05 td05 tf01",
    "Kalman and adaptive filters": "fb01 fd01",
    "System identification": "ib01 ib03 nf01",
    "Nonlinear least squares": "md03",
    "Signal processing": "de01 df01 dg01 dk01",
    "Benchmark problems": "bb01 bb02 bb03 bb04 bd01 bd02",
    "Eigenvalues, Schur forms and singular values": "mb03 mb3j mb3l mb3o mb3p",
    "Matrix decompositions and structured pencils": "mb04 mb4d",
    "Linear equations and least squares": "mb02",
    "Matrix exponentials": "mb05",
    "Polynomials": "mc01 mc03",
    "Basic matrix operations": "ma01 ma02 mb01",
}
_BY_FAMILY = {
    family: (rank, topic)
    for rank, (topic, families) in enumerate(_TOPICS.items())
    for family in families.split()
}


def topic_of(routine: str) -> tuple[int, str]:
    """Its topic's place in the index, and its name."""
    return _BY_FAMILY.get(routine[:4], (len(_TOPICS), "Utilities"))
