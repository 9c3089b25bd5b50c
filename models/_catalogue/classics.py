"""Published maps, seasonal models and models with kinks: two of each."""

from bifur.models._model import Model


def _ricker(name: str) -> Model:
    return Model(
        "N(t+1) = N*exp(r*(1 - N/K))",
        {"r": 1.5, "K": 10},
        initial={"N": 3},
        window={"r": (0.5, 3.2), "K": (1, 20)},
        name=name,
        description="A map of one population with overcompensating density dependence",
        source="Ricker (1954), in the form of May (1974)",
    )


def _host_parasitoid(name: str) -> Model:
    return Model(
        """
        H(t+1) = H*exp(r*(1 - H/K) - a*P)
        P(t+1) = c*H*(1 - exp(-a*P))
        """,
        {"r": 0.5, "K": 12, "a": 0.2, "c": 1},
        initial={"H": 8, "P": 1},
        window={"K": (1, 40), "r": (0.1, 3)},
        name=name,
        description="The Nicholson-Bailey map, with a host that limits itself",
        source="Beddington, Free & Lawton (1975)",
    )


def _seasonal_measles(name: str) -> Model:
    return Model(
        """
        dS/dt = mu - mu*S - beta*S*I
        dE/dt = beta*S*I - (mu + 1/latent)*E
        dI/dt = E/latent - (mu + 1/infectious)*I
        beta = beta0*(1 + beta1*cos(2*pi*t))
        """,
        {"mu": 0.02, "latent": 0.0279, "infectious": 0.01, "beta0": 1800, "beta1": 0.02},
        initial={"S": 0.056, "E": 5e-4, "I": 2e-4},
        window={"beta1": (0, 0.15), "beta0": (1500, 1900)},
        name=name,
        description="An SEIR epidemic with seasonal transmission; time is in years",
        source="Aron & Schwartz (1984)",
    )


def _seasonal_predator_prey(name: str) -> Model:
    return Model(
        """
        dx/dt = 2*pi*(r*x*(1 - x/K) - f*y)
        dy/dt = 2*pi*(e*f*y - m*y)
        f = a*x/(b + x)
        b = b0*(1 + amplitude*sin(2*pi*t))
        """,
        {"r": 1, "K": 1, "a": 2, "e": 1, "m": 1, "b0": 0.4, "amplitude": 0.1},
        initial={"x": 0.4, "y": 0.25},
        window={"amplitude": (0, 0.8), "b0": (0.25, 0.7)},
        name=name,
        description="Rosenzweig-MacArthur with a seasonal half-saturation; time is in years",
        source="Kuznetsov, Muratori & Rinaldi (1992)",
    )


def _stoichiometric_grazer(name: str) -> Model:
    return Model(
        """
        dx/dt = b*x*(1 - x/min(K, (P - theta*y)/q)) - f*y
        dy/dt = e*min(1, Q/theta)*f*y - m*y
        f = c*x/(a + x)
        Q = (P - theta*y)/x
        """,
        {"K": 0.75, "P": 0.025, "b": 1.2, "c": 0.81, "a": 0.25, "e": 0.8, "m": 0.25}
        | {"theta": 0.03, "q": 0.0038},
        initial={"x": 0.5, "y": 0.25},
        window={"K": (0.1, 2.5), "m": (0.15, 0.4)},
        name=name,
        description="A producer limited by light or phosphorus; a grazer by food or its quality",
        source="Loladze, Kuang & Elser (2000)",
    )


def _juvenile_adult_biomass(name: str) -> Model:
    return Model(
        """
        dR/dt = delta*(Rmax - R) - intake*(J + q*A)
        dJ/dt = max(nuA, 0)*A + (nuJ - gamma - muJ)*J
        dA/dt = gamma*J + (min(nuA, 0) - muA)*A
        intake = Imax*R/(H + R)
        nuJ = sigma*intake - T
        nuA = sigma*q*intake - T
        gamma = (max(nuJ, 0) - muJ)/(1 - z^(1 - muJ/max(nuJ, 0)))
        """,
        {"Rmax": 10, "delta": 1, "Imax": 10, "H": 3, "T": 1, "sigma": 0.5, "q": 0.7, "z": 0.1}
        | {"muJ": 0.1, "muA": 0.1},
        initial={"R": 5, "J": 0.5, "A": 0.5},
        enrichment="Rmax",
        mortality="muJ",
        window={"Rmax": (1, 12), "muJ": (0.05, 7)},
        name=name,
        description="Juveniles and adults on one resource; starvation halts growth and breeding",
        source="de Roos et al. (2008)",
    )


BUILDERS = {
    "ricker": _ricker,
    "host-parasitoid": _host_parasitoid,
    "seasonal-measles": _seasonal_measles,
    "seasonal-predator-prey": _seasonal_predator_prey,
    "stoichiometric-grazer": _stoichiometric_grazer,
    "juvenile-adult-biomass": _juvenile_adult_biomass,
}
