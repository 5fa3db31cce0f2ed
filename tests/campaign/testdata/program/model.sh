touch "$NOTES/calls"
if [ "$(wc -l < "$NOTES/calls")" -ge 5 ] && mv "$NOTES/hold" "$NOTES/held" 2>/dev/null; then
  echo "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" > "$NOTES/task"
  while [ -e "$NOTES/held" ]; do sleep 0.1; done
fi
cat input >> "$NOTES/calls"
awk '$1 < -1.2 { exit 1 } { printf "%.17g %.17g %.17g\n", $1 + $2, $1 + 0.1 * $2 ^ 2, $1 * $2 }' input > output
