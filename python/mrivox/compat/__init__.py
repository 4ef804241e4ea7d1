"""Drop-in replacements for other libraries' functions, one module for each library.

Each module has that library's names, arguments and results. Import the one that you need:
this package imports none of them, because each imports its library.
"""
