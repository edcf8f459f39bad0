import cv2
import numpy as np
import pypdfium2
import pytest

from seamwright.calib.board.detect import find_board, likeliest_layout
from seamwright.calib.board.printable import board_pdf
from seamwright.model.site import Board

CHESS = Board(squares=(9, 7), square_mm=50)
CHARUCO = Board(kind="charuco", squares=(9, 6), square_mm=30, marker_mm=22, dictionary="DICT_4X4_50")


@pytest.mark.parametrize("board", [CHESS, CHARUCO], ids=lambda board: board.kind)
def test_the_printed_board_is_found_at_true_size(board):
    px_per_mm = 3
    page = pypdfium2.PdfDocument(board_pdf(board))[0].render(scale=px_per_mm * 25.4 / 72, grayscale=True)
    readings = find_board(cv2.GaussianBlur(page.to_numpy().squeeze(), (0, 0), 0.8), board)
    view = readings[likeliest_layout([readings])][0]
    assert len(view.board_mm) == (board.squares[0] - 1) * (board.squares[1] - 1)
    np.testing.assert_allclose(np.ptp(view.camera_px, axis=0) / px_per_mm, np.ptp(view.board_mm, axis=0)[:2], atol=0.4)


@pytest.mark.parametrize("legacy", [False, True])
def test_either_charuco_layout_is_told_even_when_some_photos_cannot(legacy):
    layout = cv2.aruco.CharucoBoard((9, 6), 30, 22, cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50))
    layout.setLegacyPattern(legacy)
    whole = cv2.GaussianBlur(layout.generateImage((900 + 100, 600 + 100), marginSize=50), (0, 0), 1)
    photos = [find_board(photo, CHARUCO) for photo in (whole[:, :800], whole, whole[:, :700])]
    for readings in photos:
        view = readings[likeliest_layout(photos)][0]
        np.testing.assert_allclose(view.camera_px, view.board_mm[:, :2] / 0.3 + [499.5, 349.5], atol=0.1)
