# The kernel's Python face. This room writes the Potential. No other room calls it, so it declares
# nothing here; __init__.pyi has what it offers to Python.
