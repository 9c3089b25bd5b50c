from bifur.models._formulas.syntax import is_name

__all__ = ["is_name"]
