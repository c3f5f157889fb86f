"""Alamouti's code, MIMO capacity and condition number."""
