/* The AST1030 runs from its SRAM, where QEMU loads the program. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  RAM   : ORIGIN = 0x00040000, LENGTH = 64K
}
