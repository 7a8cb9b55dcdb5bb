"""Reads and writes the files in a flash image, while its board is off.

micropython image.py IMAGE PROGRAM_BYTES new|write|read

`new` and `write` take a JSON map from path to hex, or to null to remove it, on standard input. `read` prints one.
"""

import binascii
import json
import os
import sys

import flash
import vfs


def write(files: dict) -> None:
    for path in sorted(files):
        for depth in range(1, path.count("/") + 1):
            try:
                os.mkdir("/".join(path.split("/")[:depth]))
            except OSError:
                pass
        if files[path] is None:
            os.remove(path)
        else:
            with open(path, "wb") as file:
                file.write(binascii.unhexlify(files[path]))


def read(folder: str, files: dict[str, str]) -> dict[str, str]:
    for entry in os.ilistdir(folder):
        if entry[1] == 0x4000:
            read(folder + entry[0] + "/", files)
        else:
            with open(folder + entry[0], "rb") as file:
                files[folder + entry[0]] = binascii.hexlify(file.read()).decode()
    return files


with open(sys.argv[1], "r+b") as image:
    vfs.mount(flash.littlefs(image, int(sys.argv[2]), sys.argv[3] == "new"), "/flash")
    os.chdir("/flash")
    if sys.argv[3] == "read":
        print(json.dumps(read("", {})))
    else:
        write(json.loads(sys.stdin.buffer.read()))
