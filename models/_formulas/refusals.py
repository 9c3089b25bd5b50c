"""What bifur does not analyse, and why. No remedy here changes the model's answers."""

DELAY = (
    "a delay, which bifur cannot analyse: the future then depends on a whole history, and not on "
    "a few numbers. Leaving a delay out changes which states are stable, so use a program for "
    "delay equations, such as DDE-BIFTOOL"
)
LAG = (
    "a delay, and bifur needs each next value as a formula of the present ones. Give the earlier "
    "value a state of its own, which is exact: M(t+1) = N(t) makes M(t) equal to N(t-1)"
)
NOISE = (
    "noise, which bifur cannot analyse: a noisy model does not settle on an equilibrium or a "
    "cycle, and its thresholds can differ from those without the noise. Use a stochastic simulator"
)
SPACE = (
    "a partial differential equation, which bifur cannot analyse: it has a state at every point "
    "of space, and can form patterns that a well-mixed model lacks. Use a program for those"
)
JUMPS = (
    "jumps, and bifur's methods need continuous equations; write a season with cos, a pulse with "
    "exp(-u^2), or a step with tanh"
)

#: By the name of a function, in lower case.
CALLS = {
    **dict.fromkeys(("delay", "del_shft", "lag", "lagvalue", "past"), DELAY),
    **dict.fromkeys(("ran", "rand", "randn", "random", "rnorm", "runif", "rpois"), NOISE),
    **dict.fromkeys(("normal", "uniform", "poisson", "wiener", "noise"), NOISE),
    **dict.fromkeys(("laplacian", "laplace", "del2", "grad", "div", "nabla"), SPACE),
}
