"""`explore`: a diagram to click, in a browser.

`server` serves a `page` to each tab. A page holds its model as text and numbers alone, and hands
each `Question` to one of the `workers`: processes that run the `jobs` and send back plain data.
"""
