# Bare metal: see docs/firmware.md.
.PHONY: cross size littlefs-cross-tools

BARE_TARGETS := thumbv6m-none-eabi thumbv7em-none-eabi riscv32imc-unknown-none-elf

cross:
	set -e; for target in $(BARE_TARGETS); do \
	    scripts/bare-cargo.sh $$target build --release --lib; \
	    scripts/bare-cargo.sh $$target build --release --lib --features serde,defmt; \
	done

# `make size IMAGES=keys TOP=30` also lists that image's largest symbols and stack frames.
size: littlefs-cross-tools
	@scripts/need.sh python3 python3
	scripts/size.py $(IMAGES) $(if $(TOP),--top $(TOP))

littlefs-cross-tools:
	@scripts/need.sh arm-none-eabi-gcc gcc-arm-none-eabi
	@scripts/need.sh /usr/include/newlib/string.h libnewlib-dev
	@scripts/need.sh '/usr/lib/llvm-*/lib/libclang.so' libclang-dev
