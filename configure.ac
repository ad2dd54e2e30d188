AC_INIT([fhfec], [0.1.0])
AC_CONFIG_SRCDIR([index/fhfec.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIR([build-aux/m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
: "${ARFLAGS=cr}" "${AR_FLAGS=cr}"
AC_SUBST([ARFLAGS])
AM_PROG_AR
LT_INIT
PKG_PROG_PKG_CONFIG

dnl FHFEC_NEED(VARIABLE, pkg-config module, Debian package)
AC_DEFUN([FHFEC_NEED], [PKG_CHECK_MODULES([$1], [$2], [],
	[AC_MSG_ERROR([$2 is missing; on Debian, install $3])])])

FHFEC_NEED([BLKID], [blkid], [libblkid-dev])
FHFEC_NEED([URING], [liburing], [liburing-dev])
FHFEC_NEED([UUID], [uuid], [uuid-dev])
FHFEC_NEED([XXHASH], [libxxhash >= 0.8.0], [libxxhash-dev])
FHFEC_NEED([CRYPTO], [libcrypto >= 3.0], [libssl-dev])
FHFEC_NEED([JANSSON], [jansson], [libjansson-dev])
FHFEC_NEED([ZLIB], [zlib], [zlib1g-dev])
FHFEC_NEED([SQLITE], [sqlite3], [libsqlite3-dev])
FHFEC_NEED([SMARTCOLS], [smartcols], [libsmartcols-dev])
FHFEC_NEED([EVENT], [libevent_core >= 2.1], [libevent-dev])
FHFEC_NEED([HIREDIS], [hiredis], [libhiredis-dev])
FHFEC_NEED([READLINE], [readline], [libreadline-dev])
PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.5], [have_fuse=yes],
	[have_fuse=no; AC_MSG_WARN([fhfec-dedupfs is left out; on Debian, install libfuse3-dev])])
AM_CONDITIONAL([HAVE_FUSE], [test "$have_fuse" = yes])
PKG_CHECK_MODULES([CUNIT], [cunit], [have_cunit=yes], [have_cunit=no])
AM_CONDITIONAL([HAVE_CUNIT], [test "$have_cunit" = yes])

AC_ARG_ENABLE([fuzzers], [AS_HELP_STRING([--enable-fuzzers], [for tests/fuzz/run; needs clang])])
AM_CONDITIONAL([FUZZERS], [test "$enable_fuzzers" = yes])

AC_SEARCH_LIBS([dlopen], [dl])
AC_SEARCH_LIBS([pthread_create], [pthread])
saved_LIBS=$LIBS
LIBS="$XXHASH_LIBS $LIBS"
AC_CHECK_HEADER([xxh_x86dispatch.h], [AC_CHECK_FUNCS([XXH3_64bits_withSeed_dispatch])])
LIBS=$saved_LIBS

AC_CONFIG_FILES([Makefile index/fhfec.pc])
AC_OUTPUT
