"""Webs with too many faces to search: follow only the communities that nothing can invade.

`immigration` finds such a community at a point, `engine` keeps the faces that have been met, and
`line` and `plane` go from each community to its neighbours.
"""
