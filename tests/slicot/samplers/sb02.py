from tests.slicot.harness.sampling import excuse


@excuse("sb02rd", "sb02ru")
def inverse_symplectic(call):
    """SLICOT builds the inverse symplectic matrix wrongly, and the guard corrects it."""
    return (call.inputs["dico"], call.inputs["hinv"]) == ("D", "I")
