BUILD: dict[str, str]
ROUTINES: dict[str, tuple[str, str]]  # name -> first release, summary
