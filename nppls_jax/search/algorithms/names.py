"""The built-in algorithms. Looking a name up here does not wait for JAX, and a run loads only its own."""

ALGORITHMS = {
    "anneal": "anneal",
    "mogwod": "mogwod",
    "nsga2": "nsga2",
    "mogwo": "mogwo",
    "mopso": "mopso",
    "moead": "moead",
    "nsga3": "nsga3",
    "rvea": "rvea",
    "spea2": "spea2",
    "smsemoa": "smsemoa",
    "random": "random_search",
}
"""For each name, the module of this package, which is also the name of the factory in it."""

DEFAULT_FOR_SHOPS, DEFAULT_FOR_FUNCTIONS = "anneal", "mogwod"
