/* The addresses are those of hal/memory_map.h. The stack has what the program leaves of 16 MiB. */
ENTRY(_start)

PHDRS {
  code PT_LOAD FLAGS(5);
  data PT_LOAD FLAGS(6);
  tls PT_TLS;
}

SECTIONS {
  . = 0x40000000;
  .text : { KEEP(*(.text.start)) *(.text .text.*) } :code
  .rodata : { *(.rodata .rodata.*) } :code
  /* glibc picks such functions at start-up, which needs an operating system. */
  .rela.iplt : { *(.rela.iplt) } :code
  ASSERT(SIZEOF(.rela.iplt) == 0, "the program uses a part of the C library that needs Linux")

  . = ALIGN(4096);
  .init_array : {
    zen2_constructors_begin = .;
    KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array))
    zen2_constructors_end = .;
  } :data
  .data : { *(.data .data.* .got .got.*) } :data
  /* The one thread uses the image of the thread-local data in place. libm keeps errno here. */
  .tdata : { KEEP(*(.tdata.start)) *(.tdata .tdata.*) } :data :tls
  .tbss : { *(.tbss .tbss.* .tcommon) } :data :tls
  /* They lie after 16 bytes for the thread's control block, rounded up to their alignment. */
  zen2_thread_block = ADDR(.tdata) - MAX(16, MAX(ALIGNOF(.tdata), ALIGNOF(.tbss)));
  /* The linker gives .tbss no room of its own. */
  .bss : ALIGN(64) {
    . += ALIGNOF(.tbss) + SIZEOF(.tbss);
    *(.bss .bss.* COMMON)
  } :data

  zen2_stack_top = 0x40FFF000;
  ASSERT(. + 0x100000 <= zen2_stack_top, "the program leaves less than 1 MiB for its stack")
  /DISCARD/ : { *(.eh_frame .note.* .comment .fini_array) }
}
