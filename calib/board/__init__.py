"""Calibration from photos of a printed chessboard or ChArUco board.

Start with `cameras`. It takes the corners from `detect`, initialises with `first_guess`, and runs the bundle
`adjustment`; `flawed_board` allows for a board that bent or moved. `projector` measures a projector's lens on the same
board. `printable` draws the board, and `guide` tells the installer where to hold it.
"""
