"""Small studies whose answers have closed forms."""

FAIL = 0.1
MEND = 0.5
MACHINE = f"""
indices.readiness = ['up']
states.up.rates.down = {FAIL}
states.down.rates.up = {MEND}
"""
WEARING = """
start = "up"
[indices]
readiness = ["up"]
[states]
up.rates = { down = 0.1 }
down.rates = { up = 0.3, scrapped = 0.1, sold = 0.1 }
scrapped.absorbing = true
sold.absorbing = true
"""
TWO_OUTAGES = """
[states]
U.rates = { D = 0.09, E = 0.01 }
D.rates = { U = 1 }
E.rates = { U = 0.01 }
[scenarios.x]
rate = { U = { E = 0.001 } }
"""
SURE = "probabilities = {{ {} = 1 }}"
COUNTED = "counts = {{ {} = 50 }}"
# The settings of a quick fit of a log with the state 'up'.
QUICK = {"ready": "up", "components": 1, "family": "gamma"}


def cycle(exits, up, down, more=""):
    """Return the states of a study that goes from U to D and back."""
    return (
        "[states]\n"
        f"U = {{ {exits.format('D')}, stay = {up} }}\n"
        f"D = {{ {exits.format('U')}, stay = {down}{more} }}"
    )


def means_of(table):
    return table["mean"].to_numpy()
