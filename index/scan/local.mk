libscan_a_SOURCES += \
	%D%/chunker.c \
	%D%/chunker.h \
	%D%/crypto.c \
	%D%/crypto.h \
	%D%/hashes.c \
	%D%/hashes.h \
	%D%/hashing.c \
	%D%/hashing.h \
	%D%/job.c \
	%D%/job.h \
	%D%/scratch_table.c \
	%D%/scratch_table.h \
	%D%/pool.c \
	%D%/pool.h \
	%D%/reader.c \
	%D%/reader.h \
	%D%/redundancy.c \
	%D%/redundancy.h \
	%D%/sampling.c \
	%D%/sampling.h \
	%D%/ssig.c \
	%D%/ssig.h \
	%D%/temporary.c \
	%D%/temporary.h
