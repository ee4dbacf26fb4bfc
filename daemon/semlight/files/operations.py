"""The tree as a FUSE file system. It answers as sysfs does, wherever that is safe."""

import errno
import grp
import itertools
import logging
import os
import posixpath
import select
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import pyfuse3

from .interrupts import interruptible
from .tree import Tree

_PAGE_BYTES = 4096  # sysfs gives every file this size
_ALWAYS_READY = select.POLLIN | select.POLLOUT
_CHANGED = select.POLLPRI | select.POLLERR

_log = logging.getLogger(__name__)


@contextmanager
def _as_fuse_error() -> Iterator[None]:
    # Any exception but a FUSEError would end pyfuse3's loop, and leave the caller unkillable.
    try:
        yield
    except OSError as error:
        raise pyfuse3.FUSEError(error.errno or errno.EIO) from error
    except Exception as error:
        _log.exception("internal error")
        raise pyfuse3.FUSEError(errno.EIO) from error


@dataclass
class _OpenFile:
    path: str
    opener_pid: int
    content: bytes = b""
    changed: bool = True  # since its last read; as in sysfs, true before the first
    poller: Any = None


class Operations(pyfuse3.Operations):
    def __init__(self, tree: Tree, notify_watchers: Callable[[str], None]) -> None:
        super().__init__()
        self._tree = tree
        self._notify_watchers = notify_watchers
        self._paths = {int(pyfuse3.ROOT_INODE): "/"}
        self._inodes = {"/": int(pyfuse3.ROOT_INODE)}
        self._open: dict[int, _OpenFile] = {}
        self._handles = itertools.count(1)
        self._video_gid: int | None = None
        with suppress(KeyError):
            self._video_gid = grp.getgrnam("video").gr_gid
        self._mounted_ns = time.time_ns()
        tree.on_change = self._on_change

    async def lookup(self, parent_inode: int, name: bytes, ctx: Any = None) -> Any:
        path = posixpath.join(self._paths[parent_inode], os.fsdecode(name))
        return self._attributes(posixpath.normpath(path))

    async def getattr(self, inode: int, ctx: Any = None) -> Any:
        return self._attributes(self._paths[inode])

    async def setattr(self, inode: int, attr: Any, fields: Any, fh: Any, ctx: Any) -> Any:
        # A shell's > truncates, which is harmless. Modes and owners are the access rules, so
        # they cannot be changed.
        entry = self._attributes(self._paths[inode])
        if (
            (fields.update_mode and stat.S_IMODE(attr.st_mode) != stat.S_IMODE(entry.st_mode))
            or (fields.update_uid and attr.st_uid != entry.st_uid)
            or (fields.update_gid and attr.st_gid != entry.st_gid)
        ):
            raise pyfuse3.FUSEError(errno.EPERM)
        return entry

    async def statfs(self, ctx: Any) -> Any:
        data = pyfuse3.StatvfsData()
        data.f_bsize = data.f_frsize = _PAGE_BYTES
        data.f_namemax = 255
        return data

    async def opendir(self, inode: int, ctx: Any) -> Any:
        return inode

    async def readdir(self, fh: int, start_id: int, token: Any) -> None:
        directory = self._paths[fh]
        names = self._tree.directories.get(directory, [])
        for next_id, name in enumerate(names[start_id:], start_id + 1):
            attributes = self._attributes(posixpath.join(directory, name))
            if not pyfuse3.readdir_reply(token, os.fsencode(name), attributes, next_id):
                break

    async def releasedir(self, fh: int) -> None:
        pass

    async def create(self, parent_inode: int, name: bytes, mode: int, flags: int, ctx: Any) -> Any:
        raise pyfuse3.FUSEError(errno.EACCES)

    async def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise pyfuse3.FUSEError(errno.EPERM)

    mkdir = rmdir = mknod = link = symlink = unlink = rename = _refuse

    async def open(self, inode: int, flags: int, ctx: Any) -> Any:
        path = self._paths[inode]
        # As in sysfs, not even root opens a read-only file for writing.
        if flags & os.O_ACCMODE != os.O_RDONLY and not self._attributes(path).st_mode & 0o200:
            raise pyfuse3.FUSEError(errno.EACCES)
        handle = next(self._handles)
        self._open[handle] = _OpenFile(path, ctx.pid)
        return pyfuse3.FileInfo(fh=handle, direct_io=True, keep_cache=False)

    async def read(self, fh: int, off: int, size: int) -> bytes:
        file = self._open[fh]
        if off == 0 or not file.content:
            file.changed = False
            with _as_fuse_error():
                file.content = await interruptible(self._tree.read(file.path), file.opener_pid)
        return file.content[off : off + size]

    async def write(self, fh: int, off: int, buf: bytes) -> int:
        # Each write is a whole value, wherever the offset stands. Only one page of it is taken.
        file, buf = self._open[fh], buf[:_PAGE_BYTES]
        with _as_fuse_error():
            await interruptible(self._tree.write(file.path, buf), file.opener_pid)
        return len(buf)

    async def poll(self, inode: int, fh: int, poll_handle: Any, ctx: Any) -> int:
        """pyfuse3 calls this from version 3.5."""
        file = self._open[fh]
        file.poller = poll_handle or file.poller
        return _ALWAYS_READY | (_CHANGED if file.changed else 0)

    async def release(self, fh: int) -> None:
        del self._open[fh]

    def _on_change(self, path: str) -> None:
        # Nobody can be watching in a directory that has never been looked up.
        if posixpath.dirname(path) in self._inodes:
            self._notify_watchers(path)
        for file in self._open.values():
            if file.path == path:
                file.changed = True
                if file.poller:
                    with suppress(OSError):  # the poller has left
                        file.poller.notify()
                    file.poller = None

    def _attributes(self, path: str) -> pyfuse3.EntryAttributes:
        entry = pyfuse3.EntryAttributes()
        entry.st_uid, entry.st_gid = os.getuid(), os.getgid()
        if path in self._tree.directories:
            entry.st_mode = stat.S_IFDIR | 0o755
        elif file := self._tree.files.get(path):
            entry.st_mode = stat.S_IFREG | (0o644 if file.store else 0o444)
            entry.st_size = _PAGE_BYTES
            if file.store and file.for_video and self._video_gid is not None:
                entry.st_mode |= stat.S_IWGRP
                entry.st_gid = self._video_gid
        else:
            raise pyfuse3.FUSEError(errno.ENOENT)
        inode = self._inodes.setdefault(path, len(self._inodes) + 1)
        self._paths[inode] = path
        entry.st_ino = inode
        entry.st_atime_ns = entry.st_mtime_ns = entry.st_ctime_ns = self._mounted_ns
        entry.entry_timeout = entry.attr_timeout = 0  # a restart may change the devices
        return entry
