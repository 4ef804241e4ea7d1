"""`Image` is written in several files, and its users see one class."""

import pickle
import pydoc

import mrivox as mv
import pytest


def test_help_shows_every_member_as_the_images_own():
    members = pydoc.classify_class_attrs(mv.Image)
    owners = {owner for name, _, owner, _ in members if not name.startswith("_")}
    assert owners == {mv.Image}


def test_a_method_is_named_after_the_image():
    with pytest.raises(TypeError, match=r"^Image\.resample\(\) got an unexpected"):
        mv.zeros((2, 2)).resample(size=2)
    # As a process pool sends it. Protocol 4 spells out the module and the dotted name.
    sent = pickle.dumps(mv.Image.reorient, 4)
    assert pickle.loads(sent) is mv.Image.reorient
    assert b"Image.reorient" in sent and b"methods" not in sent


def test_a_misspelt_attribute_cannot_be_set():
    with pytest.raises(AttributeError):
        mv.zeros((2, 2)).afine = None
