"""Reports: each kind of result becomes a `document.Report` of charts and tables, and `page` makes that HTML."""
