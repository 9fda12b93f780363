"""Reads sizes, stack frames and the call graph out of a Thumb-2 ELF linked with --emit-relocs."""

import re
import subprocess
from dataclasses import dataclass, field

CONDITION = r"(?:eq|ne|cs|cc|hs|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?"
# A pointer to Thumb code is its address plus one.
THUMB_BIT = 1


class Unbounded(Exception):
    """The machine code allows no bound on the stack."""


@dataclass(eq=False)
class Symbol:
    name: str
    address: int
    size: int
    section: str
    is_function: bool
    aliases: list = field(default_factory=list)
    frame: int = 0
    calls: set = field(default_factory=set)
    # Jumps made after the frame is given back.
    tail_calls: set = field(default_factory=set)
    calls_pointer: bool = False
    jumps_to_pointer: bool = False
    # An instruction whose effect on the stack is not understood.
    puzzle: str = ""

    def holds(self, address):
        return self.address <= address < self.address + self.size


def binutil(name, *arguments):
    command = [f"arm-none-eabi-{name}", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def register_bytes(operands):
    """The size of a list such as {r4, r5, lr} or {d8-d10}."""
    total = 0
    for item in re.search(r"\{(.*)\}", operands)[1].split(", "):
        first, _, last = item.partition("-")
        count = int(last[1:]) - int(first[1:]) + 1 if last else 1
        total += count * (8 if first[0] == "d" else 4)
    return total


def stack_growth(mnemonic, operands):
    """The bytes that an instruction takes from the stack, or None if that is not a constant."""
    if re.match("v?push", mnemonic) or (re.match("v?stmdb", mnemonic) and operands[:3] == "sp!"):
        return register_bytes(operands)
    if indexed := re.search(r"\[sp, #-(\d+)\]!|\[sp\], #-(\d+)", operands):
        return int(indexed[1] or indexed[2])
    if not operands.startswith("sp,") or re.match("cmp|str|v?ldm|v?stm", mnemonic):
        return 0
    constant = re.fullmatch(r"sp, (?:sp, )?#(\d+)", operands)
    if constant and mnemonic.startswith("sub"):
        return int(constant[1])
    return 0 if constant and mnemonic.startswith("add") else None


class Image:
    def __init__(self, path):
        self.path = path
        self.symbols = self._read_symbols()
        self.functions = [symbol for symbol in self.symbols if symbol.is_function]
        self.pointer_targets = self._read_pointer_targets()
        self._disassemble()

    def _read_symbols(self):
        by_place = {}
        pattern = r"^(\w{8}) .{6}([FO]) (\S+)\t(\w{8}) (?:\.hidden )?(.*)$"
        table = binutil("objdump", "-tC", self.path)
        for address, kind, section, size, name in re.findall(pattern, table, re.M):
            symbol = Symbol(name, int(address, 16), int(size, 16), section, kind == "F")
            if symbol.size:
                by_place.setdefault((section, address), symbol).aliases.append(name)
        return list(by_place.values())

    def _read_pointer_targets(self):
        """The functions whose address is taken, any of which an indirect call may reach."""
        relocations = binutil("readelf", "-rW", self.path)
        pattern = r"R_ARM_(?:ABS32|THM_MOVW_ABS_NC) +(\w{8})"
        addresses = {int(value, 16) - THUMB_BIT for value in re.findall(pattern, relocations)}
        return {function for function in self.functions if function.address in addresses}

    def _disassemble(self):
        listing = binutil("objdump", "-d", "-j", ".text", "--no-show-raw-insn", self.path)
        function = None
        pattern = r"^ +(\w+):\t([a-z]\S*)\t?([^@;\n]*)"
        for address, mnemonic, operands in re.findall(pattern, listing, re.M):
            address = int(address, 16)
            if not (function and function.holds(address)):
                function = self.function_at(address)
            if function:
                self._note(function, mnemonic, operands.strip())

    def _note(self, function, mnemonic, operands):
        growth = stack_growth(mnemonic, operands)
        if growth is None:
            function.puzzle = f"{mnemonic} {operands}"
        # Adding up every path's pushes can only overestimate.
        function.frame += growth or 0

        is_call = re.fullmatch(f"blx?{CONDITION}", mnemonic)
        if is_call or re.fullmatch(rf"bx?{CONDITION}(\.[nw])?", mnemonic):
            if direct := re.match(r"(\w+) <", operands):
                callee = self.function_at(int(direct[1], 16))
                if callee is None:
                    function.puzzle = f"{mnemonic} {operands}"
                elif is_call:
                    function.calls.add(callee)
                elif callee is not function:
                    function.tail_calls.add(callee)
            elif is_call:
                function.calls_pointer = True
            elif operands != "lr":
                function.jumps_to_pointer = True

    def function_at(self, address):
        return next((function for function in self.functions if function.holds(address)), None)

    def named(self, name):
        return next((symbol for symbol in self.symbols if name in symbol.aliases), None)

    def section_bytes(self, *names):
        rows = (line.split() for line in binutil("size", "-A", self.path).splitlines())
        return sum(int(row[1]) for row in rows if row and row[0] in names)

    def callers(self, callee):
        return [caller for caller in self.functions if callee in caller.calls | caller.tail_calls]

    def deepest_stack(self, entry):
        """The functions on the stack, outermost first, when a call of `entry` uses most of it."""
        known, active = {}, set()

        def descend(function):
            if function in active:
                raise Unbounded(f"{function.name} may call itself")
            if function.puzzle:
                raise Unbounded(f"{function.name} runs `{function.puzzle}`")
            if function not in known:
                active.add(function)
                calls, jumps = set(function.calls), set(function.tail_calls)
                if function.calls_pointer:
                    calls |= self.pointer_targets
                if function.jumps_to_pointer:
                    jumps |= self.pointer_targets
                stacks = [[function]]
                stacks += [[function, *descend(callee)] for callee in by_address(calls)]
                stacks += [descend(callee) for callee in by_address(jumps)]
                known[function] = max(stacks, key=depth)
                active.remove(function)
            return known[function]

        return descend(entry)


def by_address(symbols):
    return sorted(symbols, key=lambda symbol: symbol.address)


def depth(stack):
    return sum(function.frame for function in stack)
