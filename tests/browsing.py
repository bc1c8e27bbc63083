"""A real browser, for the tests of the pages."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

# How many of the roll's pixels have a colour, and a point inside its topmost patch, from the middle of the roll.
FIND_COLOUR = """
const canvas = document.getElementById("roll"), { width, height } = canvas, found = [];
const pixels = canvas.getContext("2d").getImageData(0, 0, width, height).data;
for (let at = 0; at < pixels.length; at += 4) {
  if (arguments[0].every((value, index) => Math.abs(pixels[at + index] - value) < 4)) found.push(at / 4);
}
const first = found.find((at) => found.includes(at + 2 * width + 2)) + width + 1;
return { count: found.length, x: (first % width) - width / 2, y: Math.floor(first / width) - height / 2 };
"""
HARP, DOUBT = [0, 114, 178, 255], [240, 160, 32, 64]


def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program or not shutil.which("chromedriver"):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = "headless mute-audio window-size=1200,900 no-first-run disable-gpu disable-quic disable-sync"
    flags += " disable-background-networking disable-component-update disable-dev-shm-usage"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def until(browser, condition):
    return WebDriverWait(browser, 180, 0.03).until(lambda _: condition())


def element(page, selector):
    return page.find_element("css selector", selector)


def pixels(page, colour):
    return page.execute_script(FIND_COLOUR, colour)
