"""The hand-over report. `page` fills in page.html, with the maps that `pictures` draws."""
