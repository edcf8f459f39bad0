"""The hand-over report. `page` fills in page.html, and `outline` draws the picture's outline on photos."""
