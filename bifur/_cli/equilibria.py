import bifur
from bifur._cli._common import AsJson, ModelName, Settings, load_model, show
from bifur._cli._continuation import Prove, exit_if_incomplete


def command(
    model: ModelName, settings: Settings = None, prove: Prove = False, as_json: AsJson = False
) -> None:
    """List every equilibrium, with its stability."""
    result = bifur.equilibria(load_model(model, settings), prove=prove)
    show(result.to_dict(), result, as_json)
    exit_if_incomplete(result)
