from bifur.models._files import model_from_document


def model_of(equations, parameters, signed=(), **tables):
    options = {"signed": list(signed)}
    return model_from_document(
        {"equations": equations, "parameters": parameters, "options": options, **tables}
    )


BUDWORM = model_of({"x": "r*x*(1 - x/K) - x^2/(1 + x^2)"}, {"r": 0.5, "K": 10})
BAZYKIN = model_of(
    {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "-y + x*y/(1 + a*x) - d*y^2"}, {"a": 0.3, "d": 0.2}
)
CLOSE_POINTS = model_of(
    {"u": "-u + p*(1 - u)*exp(v)", "v": "-1.74*v + 7.06*p*(1 - u)*exp(v)"}, {"p": 0.1}
)
