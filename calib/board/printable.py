"""The board as a PDF at true size."""

import io

import cv2
import numpy as np
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas

from seamwright.calib.board.detect import charuco_layout
from seamwright.model.site import Board

_MIN_MARGIN_MM = 15.0  # room for the ruler and its label
_RULER_MM = 100  # a round length, by which to check the print's scale
_PAPERS_MM = {"A4": (297.0, 210.0), "Letter": (279.4, 215.9)}
_PRINTER_MARGIN_MM = 6.35  # a quarter of an inch, which most office printers cannot print on

DEFAULT_BOARD = Board(squares=(10, 7), square_mm=22)  # with room to spare on both papers


def page_size_mm(board: Board) -> tuple[float, float]:
    """Return the width and the height of the board with its white margin."""
    margin = max(0.75 * board.square_mm, _MIN_MARGIN_MM)  # the detectors need white around the squares
    return board.squares[0] * board.square_mm + 2 * margin, board.squares[1] * board.square_mm + 2 * margin


def papers_too_small(board: Board) -> list[str]:
    """Return the names of the office papers on which the board's page does not fit at 100%, either way round."""
    page = np.sort(page_size_mm(board))[::-1] + 2 * _PRINTER_MARGIN_MM
    return [name for name, paper in _PAPERS_MM.items() if (page > paper).any()]


def _inked_squares(board: Board) -> list[tuple[float, float, float]]:
    """Return the left, top and side of every black square, in mm from the board's top left."""
    side = board.square_mm
    inked = [(x * side, y * side, side) for x, y in np.ndindex(*board.squares) if (x + y) % 2 == 0]
    if board.kind == "charuco":
        assert board.marker_mm is not None
        markers = board.markers()
        bits = markers.markerSize + 2
        bit = board.marker_mm / bits
        for number, corners in enumerate(charuco_layout(board).getObjPoints()):
            left, top = corners[0][0], corners[0][1]
            black = np.argwhere(cv2.aruco.generateImageMarker(markers, number, bits) == 0)
            inked += [(left + x * bit, top + y * bit, bit) for y, x in black]
    return inked


def board_pdf(board: Board) -> bytes:
    """Draw the board as a PDF of one page, with a ruler by which to check that it was printed at true size."""
    width, height = page_size_mm(board)
    margin = (width - board.squares[0] * board.square_mm) / 2
    stream = io.BytesIO()
    page = Canvas(stream, pagesize=(width * mm, height * mm), invariant=True)
    page.setTitle("Seamwright board")
    page.setViewerPreference("PrintScaling", "None")
    page.scale(mm, mm)
    ink = page.beginPath()  # one path, so that no hairlines show between the bits of a marker
    for left, top, side in _inked_squares(board):
        ink.rect(margin + left, height - margin - top - side, side, side)
    page.drawPath(ink, stroke=0, fill=1)
    ruler = min(_RULER_MM, int(width - 2 * margin))
    page.setFillGray(0.4)
    page.rect(margin, 5, ruler, 0.6, stroke=0, fill=1)
    page.setFont("Helvetica", 2.5)
    label = f"{board.squares[0]} x {board.squares[1]} squares of {board.square_mm:g} mm. Print at 100%"
    page.drawString(margin, 6.5, f"{label}: this line is {ruler} mm.")
    page.save()
    return stream.getvalue()
