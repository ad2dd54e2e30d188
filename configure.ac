AC_INIT([fhfec], [1.1.0])
AC_CONFIG_SRCDIR([index/fhfec.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIR([build-aux/m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects -Wall])
AM_SILENT_RULES([yes])

dnl See ./configure in a checkout. It is touched since make takes it for what autoconf writes.
AS_CASE([$[0]], [*build-aux/configure], [in_checkout=yes
	AUTOCONF="$AUTOCONF --output=build-aux/configure tools/real.ac && touch configure"])
AM_CONDITIONAL([IN_CHECKOUT], [test "$in_checkout" = yes])

dnl FHFEC_MISSING(what, Debian packages)
AC_DEFUN([FHFEC_MISSING], [AC_MSG_ERROR([$1 is missing; on Debian, install $2])])

AC_CHECK_PROGS([MAKE_FOUND], ["${MAKE-make}"])
AS_IF([test -z "$MAKE$MAKE_FOUND"], [FHFEC_MISSING([make], [make])])
AC_CHECK_TOOLS([CC], [gcc cc clang])
AS_IF([test -z "$CC"], [FHFEC_MISSING([a C compiler], [gcc])])
AS_IF([! echo '@%:@include <stdio.h>' | $CC $CPPFLAGS -E - >/dev/null 2>&AS_MESSAGE_LOG_FD],
	[FHFEC_MISSING([a working $CC or the C library's headers], [gcc and libc6-dev])])
AC_PROG_CC
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
: "${ARFLAGS=cr}" "${AR_FLAGS=cr}"
AC_SUBST([ARFLAGS])
AM_PROG_AR
LT_INIT
AM_CONDITIONAL([SHARED_LIBRARY], [test "$enable_shared" = yes])
AM_CONDITIONAL([STATIC_LIBRARY], [test "$enable_static" = yes])
AC_CHECK_TOOL([OBJCOPY], [objcopy])
AS_IF([test -z "$OBJCOPY"], [FHFEC_MISSING([objcopy], [binutils])])
PKG_PROG_PKG_CONFIG
AS_IF([test -z "$PKG_CONFIG"], [FHFEC_MISSING([pkg-config], [pkg-config])])

dnl FHFEC_NEED(VARIABLE, pkg-config module, Debian package)
AC_DEFUN([FHFEC_NEED], [PKG_CHECK_MODULES([$1], [$2], [],
	[AS_VAR_APPEND([missing_modules], [" '$2'"])
	AS_VAR_APPEND([missing_packages], [" $3"])])])

FHFEC_NEED([BLKID], [blkid], [libblkid-dev])
FHFEC_NEED([URING], [liburing], [liburing-dev])
FHFEC_NEED([UUID], [uuid], [uuid-dev])
FHFEC_NEED([XXHASH], [libxxhash >= 0.8.0], [libxxhash-dev])
FHFEC_NEED([CRYPTO], [libcrypto >= 3.0], [libssl-dev])
FHFEC_NEED([JANSSON], [jansson], [libjansson-dev])
FHFEC_NEED([ZLIB], [zlib], [zlib1g-dev])
FHFEC_NEED([ARCHIVE], [libarchive >= 3.3.3], [libarchive-dev])
FHFEC_NEED([EXPAT], [expat >= 2.4.0], [libexpat1-dev])
FHFEC_NEED([YAJL], [yajl >= 2.0], [libyajl-dev])
FHFEC_NEED([SQLITE], [sqlite3 >= 3.35], [libsqlite3-dev])
FHFEC_NEED([SMARTCOLS], [smartcols], [libsmartcols-dev])
FHFEC_NEED([EVENT], [libevent_core >= 2.1], [libevent-dev])
FHFEC_NEED([HIREDIS], [hiredis], [libhiredis-dev])
FHFEC_NEED([READLINE], [readline], [libreadline-dev])
AS_IF([test -n "$missing_packages"],
	[AC_MSG_ERROR([not found:$missing_modules; on Debian, install$missing_packages])])
PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.8 libzstd >= 1.4], [have_fuse=yes],
	[have_fuse=no; AC_MSG_WARN([fhfec-dedupfs is left out; on Debian, install libfuse3-dev and libzstd-dev])])
AM_CONDITIONAL([HAVE_FUSE], [test "$have_fuse" = yes])
PKG_CHECK_MODULES([CUNIT], [cunit], [have_cunit=yes],
	[have_cunit=no; AC_MSG_NOTICE([the unit tests are left out; on Debian, install libcunit1-dev])])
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

dnl In a checkout, ./configure is a short script that makes the real one from tools/real.ac.
dnl autoreconf knows nothing of that, so there this file's output is that very script.
m4_ifndef([FHFEC_REAL_CONFIGURE], [m4_syscmd([head -n 3 configure 2>/dev/null | grep -q 'A checkout'])
m4_if(m4_sysval, 0, [m4_builtin([m4wrap], [m4_builtin([m4wrap],
	[m4_builtin([divert], -1)m4_builtin([undivert])m4_builtin([divert], 0)m4_syscmd([tail -n +2 configure])])])])])
