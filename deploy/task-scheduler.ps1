# Has Windows' Task Scheduler recalibrate every Monday at 06:00, or when the computer is next on.
# Run it once: powershell -ExecutionPolicy Bypass -File deploy\task-scheduler.ps1
$project = Split-Path $PSScriptRoot
$python = "$project\.venv\Scripts\python.exe"

$command = '/s /c ""{0}" -m epifit recalibrate --latest >> recalibrate.log 2>&1"' -f $python
$task = @{
    TaskName = "epifit recalibrate " + (Split-Path $project -Leaf)
    Action   = New-ScheduledTaskAction -Execute cmd.exe -Argument $command -WorkingDirectory $project
    Trigger  = New-ScheduledTaskTrigger -Weekly -DaysOfWeek Monday -At 06:00
    Settings = New-ScheduledTaskSettingsSet -StartWhenAvailable -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries
}
Register-ScheduledTask @task -Force
