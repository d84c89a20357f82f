; What XLA calls on a CPU: a handler of its foreign function interface, as laid out in xla/ffi/api/c_api.h, version 0.3.
;
; The rows are cut into tasks. The caller and some threads of XLA's own pool each take the next task until none is left.
; A helper may wake up after all is done, so what it looks at first is on the heap, and the last to leave frees it.

%Frame = type { i64, ptr, ptr, ptr, i32, %Buffers, %Buffers }   ; size, extension, api, context, stage, arguments, results
%Buffers = type { i64, ptr, i64, ptr, ptr }                     ; size, extension, count, types, buffers
%Buffer = type { i64, ptr, i32, ptr }                           ; size, extension, dtype, data
%Extension = type { i64, i32, ptr, ptr }                        ; size, type, next, metadata
%Version = type { i64, ptr, i32, i32 }                          ; size, extension, major, minor
%Metadata = type { i64, %Version }
%Api = type { i64, ptr, %Version, ptr, [13 x ptr] }             ; functions 0 and 2 make and free an error, 11 adds a task
%Call = type { i64, ptr, ptr, ptr, ptr }                        ; size, extension, and the arguments of either
%Error = type { i64, ptr, ptr, i32 }                            ; size, extension, message, code
%Launch = type { i32, i32, i32, i32 }                           ; rows, threads, rows for each task, scratch words
%Job = type { %Launch, ptr, i32, i32, i32, i32 }                ; frame, next row, rows done, threads begun, threads left

declare ptr @calloc(i64, i64)
declare void @free(ptr)

@task = global ptr null                                         ; set once the kernel is compiled
@out.of.memory = private constant [32 x i8] c"no memory left to call a kernel\00"

define ptr @handler(ptr %frame) #0 {
  %call = alloca %Call
  %extension.at = getelementptr %Frame, ptr %frame, i32 0, i32 1
  %extension = load ptr, ptr %extension.at
  %extended = icmp ne ptr %extension, null
  br i1 %extended, label %asked, label %run

asked:
  %type.at = getelementptr %Extension, ptr %extension, i32 0, i32 1
  %type = load i32, ptr %type.at
  %for.metadata = icmp eq i32 %type, 1
  br i1 %for.metadata, label %answer, label %run

answer:
  %metadata.at = getelementptr %Extension, ptr %extension, i32 0, i32 3
  %metadata = load ptr, ptr %metadata.at
  %version.at = getelementptr %Metadata, ptr %metadata, i32 0, i32 1
  store %Version { i64 24, ptr null, i32 0, i32 3 }, ptr %version.at
  ret ptr null

run:
  %sizes = call ptr @buffer(ptr %frame, i1 false, i32 0)
  %launch = load %Launch, ptr %sizes
  %rows = extractvalue %Launch %launch, 0
  %threads = extractvalue %Launch %launch, 1
  %api.at = getelementptr %Frame, ptr %frame, i32 0, i32 2
  %api = load ptr, ptr %api.at
  %job = call ptr @calloc(i64 1, i64 40)
  %no.memory = icmp eq ptr %job, null
  br i1 %no.memory, label %fail, label %begin

fail:                                                           ; 8 is RESOURCE_EXHAUSTED
  store %Error { i64 28, ptr null, ptr @out.of.memory, i32 8 }, ptr %call
  %create.at = getelementptr %Api, ptr %api, i32 0, i32 4, i32 0
  %create = load ptr, ptr %create.at
  %failure = call ptr %create(ptr %call)
  ret ptr %failure

begin:
  store %Launch %launch, ptr %job
  %frame.at = getelementptr %Job, ptr %job, i32 0, i32 1
  store ptr %frame, ptr %frame.at
  %left.at = getelementptr %Job, ptr %job, i32 0, i32 5
  store i32 %threads, ptr %left.at
  br label %enlist

enlist:
  %enlisted = phi i32 [ 1, %begin ], [ %more, %ask ], [ %more, %refused ]
  %more = add i32 %enlisted, 1
  %enough = icmp sge i32 %enlisted, %threads
  br i1 %enough, label %share, label %ask

ask:
  %context.at = getelementptr %Frame, ptr %frame, i32 0, i32 3
  %context = load ptr, ptr %context.at
  %in.context = insertvalue %Call { i64 40, ptr null, ptr null, ptr @help, ptr null }, ptr %context, 2
  %request = insertvalue %Call %in.context, ptr %job, 4
  store %Call %request, ptr %call
  %schedule.at = getelementptr %Api, ptr %api, i32 0, i32 4, i32 11
  %schedule = load ptr, ptr %schedule.at
  %error = call ptr %schedule(ptr %call)
  %failed = icmp ne ptr %error, null
  br i1 %failed, label %refused, label %enlist

refused:                                                        ; there is no pool, so the caller does it all
  %disposal = insertvalue %Call { i64 24, ptr null, ptr null, ptr null, ptr null }, ptr %error, 2
  store %Call %disposal, ptr %call
  %destroy.at = getelementptr %Api, ptr %api, i32 0, i32 4, i32 2
  %destroy = load ptr, ptr %destroy.at
  call void %destroy(ptr %call)
  call void @leave(ptr %job)
  br label %enlist

share:
  call void @work(ptr %job)
  br label %wait

wait:                                                           ; only for tasks that helpers are in the middle of
  %done.at = getelementptr %Job, ptr %job, i32 0, i32 3
  %done = load atomic i32, ptr %done.at acquire, align 4
  %finished = icmp sge i32 %done, %rows
  br i1 %finished, label %end, label %wait

end:
  call void @leave(ptr %job)
  ret ptr null
}

define internal void @help(ptr %job) #0 {
  call void @work(ptr %job)
  call void @leave(ptr %job)
  ret void
}

define internal void @work(ptr %job) noinline #0 {
  %launch = load %Launch, ptr %job
  %rows = extractvalue %Launch %launch, 0
  %threads = extractvalue %Launch %launch, 1
  %each = extractvalue %Launch %launch, 2
  %words = extractvalue %Launch %launch, 3
  %frame.at = getelementptr %Job, ptr %job, i32 0, i32 1
  %frame = load ptr, ptr %frame.at
  %next.at = getelementptr %Job, ptr %job, i32 0, i32 2
  %done.at = getelementptr %Job, ptr %job, i32 0, i32 3
  %begun.at = getelementptr %Job, ptr %job, i32 0, i32 4
  %thread = atomicrmw add ptr %begun.at, i32 1 monotonic
  br label %claim

claim:
  %first = atomicrmw add ptr %next.at, i32 %each monotonic
  %none.left = icmp uge i32 %first, %rows
  br i1 %none.left, label %end, label %task

task:                                                           ; the caller is waiting for this, so its frame is valid
  %full = add i32 %first, %each
  %stop = call i32 @llvm.umin.i32(i32 %full, i32 %rows)
  %skipped = mul i32 %thread, %words
  %kernel = load ptr, ptr @task
  call void %kernel(ptr @buffer, ptr %frame, i32 %first, i32 %stop, i32 %skipped, i32 %thread, i32 %threads)
  %count = sub i32 %stop, %first
  atomicrmw add ptr %done.at, i32 %count release
  br label %claim

end:
  ret void
}

define internal void @leave(ptr %job) #0 {
  %left.at = getelementptr %Job, ptr %job, i32 0, i32 5
  %left = atomicrmw sub ptr %left.at, i32 1 acq_rel
  %last = icmp eq i32 %left, 1
  br i1 %last, label %free, label %end

free:
  call void @free(ptr %job)
  br label %end

end:
  ret void
}

define internal ptr @buffer(ptr %frame, i1 %is.result, i32 %index) #0 {
  %arguments.at = getelementptr %Frame, ptr %frame, i32 0, i32 5, i32 4
  %results.at = getelementptr %Frame, ptr %frame, i32 0, i32 6, i32 4
  %buffers.at = select i1 %is.result, ptr %results.at, ptr %arguments.at
  %buffers = load ptr, ptr %buffers.at
  %buffer.at = getelementptr ptr, ptr %buffers, i32 %index
  %buffer = load ptr, ptr %buffer.at
  %data.at = getelementptr %Buffer, ptr %buffer, i32 0, i32 3
  %data = load ptr, ptr %data.at
  ret ptr %data
}
