from bifur.models._formulas.scope import parse_constant, parse_expression

__all__ = ["parse_constant", "parse_expression"]
