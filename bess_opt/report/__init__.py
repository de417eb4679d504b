"""The HTML report: one offline page, made from a result's data and tables alone."""

from bess_opt.report.page import render

__all__ = ["render"]
