"""A fit as HTML: the whole report in one file, and a short form for notebooks."""

from hsgp_stan.output.report.page import fit_html, write_report

__all__ = ["fit_html", "write_report"]
